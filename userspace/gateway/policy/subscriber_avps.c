// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/policy/subscriber_avps.h"

#define EQUIPMENT_IMEISV 0

/* The identities of a GTPv2 ULI, in the order of its flags (TS 29.274 8.21) */
enum identity {
	CGI,
	SAI,
	RAI,
	TAI,
	ECGI,
	IDENTITY_COUNT
};

/* Geographic location types (TS 29.061 16.4.7.2); those of CGI, SAI and RAI are 0 to 2. */
#define LOCATION_TAI 128
#define LOCATION_ECGI 129
#define LOCATION_TAI_AND_ECGI 130

static void put_identifier(struct diameter_writer *writer, uint32_t type, const char *digits)
{
	if (!*digits)
		return;
	avp_open(writer, AVP_SUBSCRIPTION_ID);
	avp_put_u32(writer, AVP_SUBSCRIPTION_ID_TYPE, type);
	avp_put_text(writer, AVP_SUBSCRIPTION_ID_DATA, digits);
	avp_close(writer);
}

void put_subscription(struct diameter_writer *writer, const struct session *session)
{
	put_identifier(writer, SUBSCRIPTION_ID_IMSI, session->ue->imsi);
	put_identifier(writer, SUBSCRIPTION_ID_E164, session->msisdn);
}

void put_equipment(struct diameter_writer *writer, const struct session *session)
{
	if (!*session->imei)
		return;
	avp_open(writer, AVP_USER_EQUIPMENT_INFO);
	avp_put_u32(writer, AVP_USER_EQUIPMENT_INFO_TYPE, EQUIPMENT_IMEISV);
	avp_put_text(writer, AVP_USER_EQUIPMENT_INFO_VALUE, session->imei);
	avp_close(writer);
}

static void convert_location(struct octets uli, struct writer *value)
{
	static const uint8_t sizes[] = { [CGI] = 7, [SAI] = 7, [RAI] = 7, [TAI] = 5, [ECGI] = 7 };
	struct octets found[IDENTITY_COUNT] = { 0 };
	struct reader reader = reader_of(uli);
	uint8_t flags = read_number(&reader, 1);

	for (int i = 0; i < IDENTITY_COUNT; i++)
		if (flags & 1 << i)
			found[i] = read_octets(&reader, sizes[i]);

	if (found[TAI].data || found[ECGI].data) {
		if (found[TAI].data && found[ECGI].data)
			write_number(value, LOCATION_TAI_AND_ECGI, 1);
		else
			write_number(value, found[TAI].data ? LOCATION_TAI : LOCATION_ECGI, 1);
		write_octets(value, found[TAI].data, found[TAI].size);
		write_octets(value, found[ECGI].data, found[ECGI].size);
		return;
	}
	for (int i = CGI; i <= RAI && !value->size; i++) {
		if (found[i].data)
			write_number(value, i, 1);
		write_octets(value, found[i].data, found[i].size);
	}
}

void put_location(struct diameter_writer *writer, const struct serving *serving)
{
	uint8_t buffer[LOCATION_MAX];
	struct writer value = WRITER(buffer);

	if (serving->gtp_version == 1)
		write_octets(&value, serving->location, serving->location_size);
	else
		convert_location((struct octets){ serving->location, serving->location_size },
				 &value);
	if (value.size)
		avp_put_octets(writer, AVP_3GPP_USER_LOCATION_INFO, buffer, value.size);
}

void put_plmn(struct diameter_writer *writer, uint32_t id, const struct plmn *plmn)
{
	const uint8_t *octets = plmn->octets;
	const uint8_t halves[] = { octets[0] & 15, octets[0] >> 4, octets[1] & 15,
				   octets[2] & 15, octets[2] >> 4, octets[1] >> 4 };
	char digits[sizeof(halves)];
	size_t count = 0;

	for (; count < sizeof(halves) && halves[count] <= 9; count++)
		digits[count] = '0' + halves[count];
	if (count >= 5 && (octets[0] || octets[1] || octets[2]))
		avp_put_octets(writer, id, digits, count);
}
