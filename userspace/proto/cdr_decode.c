// SPDX-License-Identifier: GPL-2.0-or-later
/* Reads other vendors' PGW-CDRs as well as ours: any order of fields, any form of length. */
#include "proto/cdr.h"

#include <glib.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "proto/cdr_tags.h"

/* Far above any real volume, and low enough that a record's sum fits a signed integer. */
#define MAX_VOLUME (1ULL << 50)
#define MAX_TIME_US (1ULL << 53)

/* Reads an INTEGER into an unsigned field of any width. */
#define GET_UINT(element, field)                                                  \
	({                                                                        \
		uint64_t number = 0;                                              \
		bool fits = ber_get_uint(element, (typeof(field))~0ULL, &number); \
		(field) = number;                                                 \
		fits;                                                             \
	})

static bool get_octets(const struct ber_element *element, void *octets, size_t size)
{
	if (element->constructed || element->value.size != size)
		return false;

	memcpy(octets, element->value.data, size);
	return true;
}

/* What is not printable ASCII becomes a question mark. */
static bool get_text(const struct ber_element *element, char *text, size_t size)
{
	const struct octets *value = &element->value;

	if (element->constructed || value->size >= size)
		return false;

	for (size_t i = 0; i < value->size; i++)
		text[i] = g_ascii_isprint(value->data[i]) ? value->data[i] : '?';
	text[value->size] = '\0';
	return true;
}

static bool get_digits(const struct ber_element *element, size_t skip, char digits[static 17])
{
	const struct octets *value = &element->value;
	size_t count = 0;

	if (element->constructed || value->size > 8 + skip)
		return false;

	for (size_t i = 2 * skip; i < 2 * value->size; i++) {
		unsigned int digit = value->data[i / 2] >> (i % 2 * 4) & 0xf;

		if (digit != 0xf)
			digits[count++] = "0123456789*#abc"[digit];
	}
	digits[count] = '\0';
	return true;
}

static bool get_time(const struct ber_element *element, int64_t *time)
{
	static const uint8_t highest[TIMESTAMP_SIZE] = { 99, 12, 31, 23, 59, 60, 99, 23, 59 };
	uint8_t octets[TIMESTAMP_SIZE];
	int part[TIMESTAMP_SIZE], offset;
	struct tm tm;

	if (!get_octets(element, octets, sizeof(octets)) || (octets[6] != '+' && octets[6] != '-'))
		return false;

	for (int i = 0; i < TIMESTAMP_SIZE; i++) {
		part[i] = (octets[i] >> 4) * 10 + (octets[i] & 0xf);
		if (i != 6 && ((octets[i] & 0xf) > 9 || part[i] > highest[i]))
			return false;
	}

	tm = (struct tm){ .tm_year = 100 + part[0],
			  .tm_mon = part[1] - 1,
			  .tm_mday = part[2],
			  .tm_hour = part[3],
			  .tm_min = part[4],
			  .tm_sec = part[5] };
	offset = part[7] * 3600 + part[8] * 60;
	*time = timegm(&tm) - (octets[6] == '+' ? offset : -offset);
	return part[1] && part[2];
}

static bool get_first(const struct ber_element *element, struct ber_element *first)
{
	struct octets inside = element->value;

	return element->constructed && ber_next(&inside, first);
}

/* The address inside a GSNAddress, or the first of a list of them. */
static bool get_address(const struct ber_element *element, struct address *address)
{
	struct ber_element choice, inner;
	char text[INET6_ADDRSTRLEN + 4];
	uint8_t ipv4[4];

	if (!get_first(element, &choice))
		return false;

	switch (choice.tag) {
	case ADDRESS_BINARY_V4:
		if (!get_octets(&choice, ipv4, sizeof(ipv4)))
			return false;
		*address = address_from_ipv4(ipv4);
		return true;
	case ADDRESS_BINARY_V6:
		return get_octets(&choice, address->octets, 16);
	case ADDRESS_V6_WITH_PREFIX:
		return get_first(&choice, &inner) && get_octets(&inner, address->octets, 16);
	case ADDRESS_TEXT_V4:
	case ADDRESS_TEXT_V6:
		if (!get_text(&choice, text, sizeof(text)))
			return false;
		text[strcspn(text, "/")] = '\0';
		return address_parse(text, address);
	default:
		return false;
	}
}

static bool get_ue_address(const struct ber_element *element, struct cdr_record *record)
{
	struct ber_element inner;
	struct address address;

	if (!get_first(element, &inner) || !get_address(&inner, &address))
		return false;

	*(address_is_ipv4(&address) ? &record->ipv4 : &record->ipv6) = address;
	return true;
}

static bool get_status(const struct ber_element *element, bool *data_off)
{
	uint64_t status;

	if (!ber_get_uint(element, STATUS_DATA_ON, &status))
		return false;

	*data_off = status == STATUS_DATA_OFF;
	return true;
}

static bool get_qos(const struct ber_element *element, struct cdr_qos *qos)
{
	struct octets rest = element->value;
	struct ber_element field;
	uint64_t value;

	while (ber_next(&rest, &field)) {
		if (!ber_get_uint(&field, MAX_VOLUME, &value))
			continue;

		if (field.tag == QOS_QCI)
			qos->qci = value;
		else if (field.tag == QOS_ARP)
			qos->arp = value;
		else if (field.tag == QOS_AMBR_UPLINK)
			qos->ambr_uplink = value;
		else if (field.tag == QOS_AMBR_DOWNLINK)
			qos->ambr_downlink = value;
		else if (field.tag == QOS_EXTENDED_AMBR_UPLINK)
			qos->ambr_uplink = value * 1000;
		else if (field.tag == QOS_EXTENDED_AMBR_DOWNLINK)
			qos->ambr_downlink = value * 1000;
	}
	return !rest.size;
}

static bool parse_number(const char *text, uint64_t min, uint64_t max, uint64_t *value)
{
	guint64 number;

	if (!g_ascii_string_to_unsigned(text, 10, min, max, &number, NULL))
		return false;

	*value = number;
	return true;
}

/* A text that is not one of ours means nothing. */
static void read_note(char *text, struct cdr_container *container)
{
	char *dash = strchr(text, '-');
	uint64_t since;

	if (!strcmp(text, NOTE_FREE)) {
		container->free = true;
	} else if (g_str_has_prefix(text, NOTE_NOT_BILLED)) {
		parse_number(text + strlen(NOTE_NOT_BILLED), 0, MAX_VOLUME, &container->not_billed);
	} else if (dash && g_str_has_prefix(text, NOTE_OFF_PERIOD)) {
		*dash = '\0';
		if (parse_number(text + strlen(NOTE_OFF_PERIOD), 0, MAX_TIME_US, &since) &&
		    parse_number(dash + 1, since, MAX_TIME_US, &container->off_until_us))
			container->off_since_us = since;
	}
}

static bool get_notes(const struct ber_element *element, struct cdr_container *container)
{
	struct octets rest = element->value;
	struct ber_element note, data;
	char text[64];

	while (ber_next(&rest, &note))
		if (get_first(&note, &data) && data.tag == NOTE_TEXT &&
		    get_text(&data, text, sizeof(text)))
			read_note(text, container);
	return !rest.size;
}

static bool get_container_field(const struct ber_element *field, void *object)
{
	struct cdr_container *container = object;

	switch (field->tag) {
	case CONTAINER_RATING_GROUP:
		return GET_UINT(field, container->rating_group);
	case CONTAINER_RESULT_CODE:
		return GET_UINT(field, container->result_code);
	case CONTAINER_CONDITIONS:
		return ber_get_bits(field, &container->conditions);
	case CONTAINER_QOS:
		return get_qos(field, &container->qos);
	case CONTAINER_SERVING_NODE:
		return get_address(field, &container->serving_node);
	case CONTAINER_UPLINK:
		return ber_get_uint(field, MAX_VOLUME, &container->uplink);
	case CONTAINER_DOWNLINK:
		return ber_get_uint(field, MAX_VOLUME, &container->downlink);
	case CONTAINER_REPORT_TIME:
		return get_time(field, &container->report_time);
	case CONTAINER_FAILURE_CONTINUE:
		container->failure_continue = field->value.size && field->value.data[0];
		return true;
	case CONTAINER_SERVICE_ID:
		container->has_service_id = true;
		return GET_UINT(field, container->service_id);
	case CONTAINER_NOTES:
		return get_notes(field, container);
	case CONTAINER_RAT_TYPE:
		return GET_UINT(field, container->rat_type);
	case CONTAINER_DATA_OFF:
		return get_status(field, &container->data_off);
	default:
		return true;
	}
}

static bool get_access_field(const struct ber_element *field, struct cdr_record *record)
{
	struct ber_element first;

	switch (field->tag) {
	case RECORD_SERVING_NODE:
		return !field->value.size || get_address(field, &record->serving_node);
	case RECORD_SERVING_NODE_TYPE:
		return !get_first(field, &first) || GET_UINT(&first, record->serving_node_type);
	case RECORD_SERVING_PLMN:
		return get_octets(field, record->serving_plmn, 3);
	case RECORD_GATEWAY:
		return get_address(field, &record->gateway);
	case RECORD_GATEWAY_PLMN:
		return get_octets(field, record->gateway_plmn, 3);
	case RECORD_RAT_TYPE:
		return GET_UINT(field, record->rat_type);
	case RECORD_TIME_ZONE:
		record->has_time_zone = true;
		return get_octets(field, record->time_zone, 2);
	case RECORD_LOCATION:
		record->location_length = MIN(field->value.size, CDR_LOCATION_MAX);
		memcpy(record->location, field->value.data, record->location_length);
		return true;
	default:
		return true;
	}
}

static bool get_record_field(const struct ber_element *field, void *object)
{
	struct cdr_record *record = object;

	switch (field->tag) {
	case RECORD_IMSI:
		return get_digits(field, 0, record->imsi);
	case RECORD_MSISDN:
		return get_digits(field, 1, record->msisdn);
	case RECORD_IMEI:
		return get_digits(field, 0, record->imei);
	case RECORD_CHARGING_ID:
		return GET_UINT(field, record->charging_id);
	case RECORD_APN:
		return get_text(field, record->apn, sizeof(record->apn));
	case RECORD_ADDRESS:
	case RECORD_ADDRESS_EXT:
		return get_ue_address(field, record);
	case RECORD_DYNAMIC_ADDRESS:
		record->static_address = field->value.size && !field->value.data[0];
		return true;
	case RECORD_OPENING_TIME:
		return get_time(field, &record->opening_time);
	case RECORD_START_TIME:
		return get_time(field, &record->start_time);
	case RECORD_STOP_TIME:
		return get_time(field, &record->stop_time);
	case RECORD_DURATION:
		return GET_UINT(field, record->duration);
	case RECORD_CAUSE:
		return GET_UINT(field, record->cause);
	case RECORD_SEQUENCE:
		return GET_UINT(field, record->record_sequence);
	case RECORD_NODE_ID:
		return get_text(field, record->node_id, sizeof(record->node_id));
	case RECORD_LOCAL_SEQUENCE:
		record->has_local_sequence = true;
		return GET_UINT(field, record->local_sequence);
	case RECORD_SELECTION_MODE:
		record->has_selection_mode = true;
		return GET_UINT(field, record->selection_mode);
	case RECORD_CHARACTERISTICS:
		return GET_UINT(field, record->characteristics);
	case RECORD_CHARACTERISTICS_SOURCE:
		return GET_UINT(field, record->characteristics_source);
	case RECORD_SERVICE_DATA:
		record->containers = field->value;
		return field->constructed;
	case RECORD_DATA_OFF:
		return get_status(field, &record->data_off);
	default:
		return get_access_field(field, record);
	}
}

struct structure {
	const char *name;
	uint64_t needed; /* the tags without which it cannot be billed */
	bool (*get_field)(const struct ber_element *field, void *object);
};

static const struct structure record_structure = {
	"record",
	1 << RECORD_CHARGING_ID | 1 << RECORD_OPENING_TIME | 1 << RECORD_DURATION |
		1 << RECORD_CAUSE,
	get_record_field,
};

static const struct structure container_structure = {
	"container",
	1 << CONTAINER_RATING_GROUP | 1 << CONTAINER_REPORT_TIME,
	get_container_field,
};

#define FAIL(fault, at, ...)                                                                    \
	((fault)->offset = (at), snprintf((fault)->cause, sizeof((fault)->cause), __VA_ARGS__), \
	 false)

/* The offset of a fault counts from @origin. */
static bool get_structure(const struct structure *structure, struct octets fields, void *object,
			  const uint8_t *origin, struct cdr_fault *fault)
{
	size_t start = fields.data - origin;
	uint64_t missing = structure->needed;
	struct ber_element field;

	while (fields.size) {
		size_t at = fields.data - origin;

		if (!ber_next(&fields, &field))
			return FAIL(fault, at, "a field of the %s is not valid BER",
				    structure->name);
		if (!structure->get_field(&field, object))
			return FAIL(fault, at, "field [%u] of the %s has a bad value", field.tag,
				    structure->name);
		if (field.tag < 64)
			missing &= ~(1ULL << field.tag);
	}

	if (missing)
		return FAIL(fault, start, "the %s lacks field [%d]", structure->name,
			    __builtin_ctzll(missing));
	return true;
}

static bool take_container(struct octets *list, struct cdr_container *container,
			   const uint8_t *origin, struct cdr_fault *fault)
{
	size_t at = list->data - origin;
	struct ber_element element;

	if (!ber_next(list, &element) || element.tag != BER_SEQUENCE)
		return FAIL(fault, at, "a container is not a valid SEQUENCE");

	*container = (struct cdr_container){ 0 };
	return get_structure(&container_structure, element.value, container, origin, fault);
}

bool cdr_container_next(struct octets *containers, struct cdr_container *container)
{
	struct cdr_fault fault;

	return containers->size && take_container(containers, container, containers->data, &fault);
}

bool cdr_record_decode(struct octets data, struct cdr_record *record, struct cdr_fault *fault)
{
	const uint8_t *origin = data.data;
	struct cdr_container container;
	struct ber_element element;

	*record = (struct cdr_record){ .static_address = true };
	if (!ber_next(&data, &element) || !element.constructed)
		return FAIL(fault, 0, "the record is not valid BER");
	if (element.tag != PGW_RECORD_CHOICE)
		return FAIL(fault, 0, "the record is of kind [%u], not a PGW-CDR",
			    element.tag & ~(BER_UNIVERSAL | BER_OTHER_CLASS));
	if (data.size)
		return FAIL(fault, data.data - origin, "stray octets follow the record");
	if (!get_structure(&record_structure, element.value, record, origin, fault))
		return false;

	for (struct octets list = record->containers; list.size;)
		if (!take_container(&list, &container, origin, fault))
			return false;
	return true;
}
