// SPDX-License-Identifier: GPL-2.0-or-later
#include "policy_codecs/properties.h"

#include "gateway/policy/gx_definition.h"
#include "gateway/policy/identify.h"
#include "proto/ip_filter.h"
#include "proto/sdp.h"

const uint8_t example_plmn[GTP_PLMN_SIZE] = { 0x00, 0xf1, 0x10 };
const struct operator_subscriber example_subscriber = { "001010000000001",
							{ 16, "sixteen octets.." } };

static void own_addresses(struct address own[2])
{
	address_parse("100.64.0.7", &own[0]);
	address_parse("2001:db8:100:7::2", &own[1]);
}

/* Whatever we accept from a PCRF, a UE can be told. */
static void check_filters(const struct tft_filter *filters, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++) {
		struct tft tft = { .operation = TFT_CREATE, .count = 1, .filters = { filters[i] } };
		uint8_t encoded[TFT_MAX_SIZE];

		g_assert(filters[i].direction >= TFT_DOWNLINK &&
			 filters[i].direction <= TFT_BIDIRECTIONAL);
		g_assert(filters[i].remote_ports.low <= filters[i].remote_ports.high);
		g_assert(filters[i].local_ports.low <= filters[i].local_ports.high);
		g_assert(tft_encode(&tft, encoded));
	}
}

static void check_copy(struct diameter_avp group)
{
	struct diameter_writer *writer = diameter_writer_new(0, DIAMETER_RE_AUTH, 0);
	struct diameter_avp copy = { 0 };
	struct diameter_message message;
	GByteArray *octets;

	avp_for_each(avp, group, AVP_ANY)
		avp_put_copy(writer, avp);
	octets = diameter_writer_finish(writer);
	g_assert(diameter_parse(octets->data, octets->len, &message));

	avp_for_each(avp, group, AVP_ANY) {
		struct address address;
		char text[16];
		time_t time;

		copy = avp_next(message.body, copy, AVP_ANY);
		g_assert(copy.code == avp.code && copy.vendor == avp.vendor &&
			 copy.mandatory == avp.mandatory);
		g_assert(copy.data && copy.size == avp.size &&
			 !memcmp(copy.data, avp.data, avp.size));
		avp_address(avp, &address);
		avp_time(avp, &time);
		g_assert(!avp_text(avp, text, sizeof(text)) || strlen(text) == avp.size);
	}
	g_byte_array_unref(octets);
}

bool check_diameter(struct octets input)
{
	struct diameter_avp members = { .data = input.data, .size = input.size };
	struct gx_definition rule = GX_DEFINITION_BLANK;
	struct diameter_message message;
	struct address own[2];

	if (diameter_parse(input.data, input.size, &message))
		diameter_result(&message);
	check_copy(members);

	own_addresses(own);
	if (gx_definition_read(members, own, &rule))
		return false;
	g_assert(rule.filter_count && rule.qos.priority <= 15);
	check_filters(rule.filters, rule.filter_count);
	return true;
}

bool check_ip_filter(struct octets input)
{
	g_autofree char *text = g_strndup(input.size ? (const char *)input.data : "", input.size);
	struct tft_filter filters[8];
	enum ip_filter_result result;
	unsigned int count = 0;
	struct address own[2];

	own_addresses(own);
	result = ip_filter_parse(text, own, filters, &count, G_N_ELEMENTS(filters));
	g_assert((result == IP_FILTER_PARSED) == (count > 0));
	check_filters(filters, count);
	return count;
}

static bool reports_equal(const struct operator_report *a, const struct operator_report *b)
{
	return a->has_data_off == b->has_data_off && a->data_off == b->data_off &&
	       a->has_registration == b->has_registration && a->registration == b->registration &&
	       a->has_services == b->has_services && a->service_count == b->service_count &&
	       !memcmp(a->services, b->services, sizeof(a->services));
}

bool check_operator_container(struct octets input)
{
	static const struct operator_report empty;
	struct operator_report report, again;
	uint8_t buffer[OPERATOR_MAX_SIZE];
	struct octets sealed = { buffer, 0 };

	if (operator_decode(input, example_plmn, &example_subscriber, &report) > OPERATOR_OPENED) {
		g_assert(reports_equal(&report, &empty));
		return false;
	}

	sealed.size = operator_encode(&report, example_plmn, &example_subscriber, buffer);
	g_assert(!sealed.size || (operator_decode(sealed, example_plmn, &example_subscriber,
						  &again) == OPERATOR_OPENED &&
				  reports_equal(&report, &again)));
	return true;
}

static void note_media(void *seen, const struct sdp_media *media)
{
	g_assert(media->port && media->transport != SDP_OTHER && address_is_set(&media->address));
	g_hash_table_add(seen,
			 g_strdup_printf("%u %u %u %u %s", media->call, media->index, media->port,
					 media->rtcp_port, address_text(&media->address).text));
}

/* What is found in a whole text is also found when it comes an octet at a time. */
bool check_sdp(struct octets input)
{
	g_autoptr(GHashTable) whole = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	g_autoptr(GHashTable) piecemeal =
		g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	struct sdp_scanner first = { 0 }, second = { 0 };
	GHashTableIter at;
	void *media;

	sdp_scan(&first, input, note_media, whole);
	for (size_t i = 0; i < input.size; i++)
		sdp_scan(&second, (struct octets){ input.data + i, 1 }, note_media, piecemeal);

	g_hash_table_iter_init(&at, whole);
	while (g_hash_table_iter_next(&at, &media, NULL))
		g_assert(g_hash_table_contains(piecemeal, media));
	return g_hash_table_size(whole);
}

bool check_quic_hello(struct octets input)
{
	struct quic_hello hello = { 0 };
	char name[SERVER_NAME_SIZE];
	bool named = quic_hello_add(&hello, input, name) == HELLO_NAMED ||
		     quic_hello_add_frames(&hello, input, name) == HELLO_NAMED;

	g_assert(!named || *name);
	return named;
}

bool describe_packet(struct octets ip, struct sluice_packet *packet)
{
	uint8_t copy[SLUICE_COPY_MAX] __attribute__((aligned(8))) = { 0 };
	uint32_t sum = 0;

	if (!ip.size || ip.size > sizeof(copy))
		return false;
	memcpy(copy, ip.data, ip.size);

	if (copy[0] >> 4 == 4) {
		copy[10] = copy[11] = 0;
		for (int i = 0; i < (copy[0] & 15) * 4; i += 2)
			sum += copy[i] << 8 | copy[i + 1];
		while (sum >> 16)
			sum = (sum & 0xffff) + (sum >> 16);
		copy[10] = ~sum >> 8;
		copy[11] = ~sum;
	}
	return sluice_parse(copy, copy + ip.size, UINT32_MAX, SLUICE_UPLINK, packet) &&
	       packet->transport <= ip.size;
}

bool check_identify(struct octets input)
{
	struct sluice_packet packet = { 0 };
	struct identity identity = { 0 };
	bool named;

	g_assert(identify_start());
	if (!describe_packet(input, &packet))
		return false;

	identify(&identity, &packet, input);
	named = identity.host;
	g_assert(!named || (*identity.host && strlen(identity.host) < SERVER_NAME_SIZE));
	identity_clear(&identity);
	return named;
}
