// SPDX-License-Identifier: GPL-2.0-or-later
/* Which AVPs exist: freeDiameter's dictionaries, and what 3GPP has added since they were made. */
#include <freeDiameter/extension.h>

#include "lib/diameter_private.h"

#define MAX_NESTING 16

enum kind {
	UNKNOWN,
	PLAIN,
	GROUPED
};

static const struct {
	uint32_t first, last;
} later_3gpp_codes[] = {
	{ 529, 599 },   /* TS 29.214 */
	{ 923, 939 },   /* TS 29.061, MBMS */
	{ 1082, 1099 }, /* TS 29.212 */
	{ 1503, 1503 }, /* AN-Trusted */
	{ 1536, 1537 }, /* Origination-Time-Stamp, Maximum-Wait-Time */
	{ 2800, 2999 }, /* TS 29.212, with 3GPP-PS-Data-Off-Status */
	{ 3900, 3999 }, /* TS 32.299 */
	{ 4400, 4499 }, /* TS 32.299, with 3GPP-PS-Data-Off-Status */
};

static GHashTable *kinds;

static void *key_of(uint32_t vendor, uint32_t code)
{
	return GSIZE_TO_POINTER((uint64_t)vendor << 32 | code);
}

static bool load_vendor(vendor_id_t id)
{
	struct dict_object *vendor;
	struct dict_avp_data avp;
	struct fd_list *avps;

	if (fd_dict_search(fd_g_config->cnf_dict, DICT_VENDOR, VENDOR_BY_ID, &id, &vendor,
			   ENOENT) ||
	    fd_dict_getlistof(AVP_BY_CODE, vendor, &avps))
		return false;

	for (struct fd_list *at = avps->next; at != avps; at = at->next)
		if (!fd_dict_getval(at->o, &avp))
			g_hash_table_insert(kinds, key_of(id, avp.avp_code),
					    GINT_TO_POINTER(avp.avp_basetype == AVP_TYPE_GROUPED ?
								    GROUPED :
								    PLAIN));
	return true;
}

bool diameter_dictionary_load(void)
{
	kinds = g_hash_table_new(NULL, NULL);
	for (size_t i = 0; i < G_N_ELEMENTS(later_3gpp_codes); i++)
		for (uint32_t code = later_3gpp_codes[i].first; code <= later_3gpp_codes[i].last;
		     code++)
			g_hash_table_insert(kinds, key_of(VENDOR_3GPP, code),
					    GINT_TO_POINTER(PLAIN));

	return load_vendor(0) && load_vendor(VENDOR_3GPP);
}

void diameter_dictionary_free(void)
{
	g_clear_pointer(&kinds, g_hash_table_unref);
}

static void survey(struct diameter_avp group, unsigned int depth, bool mandatory,
		   struct diameter_faults *faults)
{
	avp_for_each(avp, group, AVP_ANY) {
		enum kind kind =
			GPOINTER_TO_INT(g_hash_table_lookup(kinds, key_of(avp.vendor, avp.code)));

		if (kind == UNKNOWN && mandatory && avp.mandatory && !faults->unknown.data)
			faults->unknown = avp;
		if (kind != GROUPED || depth == MAX_NESTING || avp_is(avp, AVP_FAILED_AVP) ||
		    avp_is(avp, AVP_PROXY_INFO))
			continue;

		if (!avp_is_group(avp))
			faults->broken = avp;
		survey(avp, depth + 1, mandatory && avp.mandatory, faults);
	}
}

struct diameter_faults diameter_find_faults(struct diameter_avp body)
{
	struct diameter_faults faults = { 0 };

	survey(body, 0, true, &faults);
	return faults;
}
