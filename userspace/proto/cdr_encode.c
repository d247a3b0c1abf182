// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/cdr.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "proto/cdr_tags.h"
#include "proto/gtp.h"

#define MSISDN_INTERNATIONAL 0x91 /* TS 29.002 17.7.8 */

/* TS 29.060 7.7.27 */
#define PDP_ORGANISATION_IETF 0xf1
#define PDP_TYPE_IPV4 0x21
#define PDP_TYPE_IPV6 0x57
#define PDP_TYPE_IPV4V6 0x8d

static uint8_t bcd(int value)
{
	return value / 10 % 10 << 4 | value % 10;
}

static void put_time(struct writer *writer, uint32_t tag, time_t time)
{
	struct tm tm = { 0 };

	gmtime_r(&time, &tm);
	ber_put_octets(writer, tag,
		       (uint8_t[TIMESTAMP_SIZE]){ bcd(tm.tm_year), bcd(tm.tm_mon + 1),
						  bcd(tm.tm_mday), bcd(tm.tm_hour), bcd(tm.tm_min),
						  bcd(tm.tm_sec), '+' },
		       TIMESTAMP_SIZE);
}

static void put_true(struct writer *writer, uint32_t tag)
{
	ber_put_octets(writer, tag, "\xff", 1);
}

static void put_text(struct writer *writer, uint32_t tag, const char *text)
{
	if (*text)
		ber_put_octets(writer, tag, text, strlen(text));
}

/* TBCD digits, after @prefix unless that is zero. */
static void put_digits(struct writer *writer, uint32_t tag, uint8_t prefix, const char *digits)
{
	uint8_t octets[9];
	struct writer value = WRITER(octets);

	if (!*digits)
		return;

	write_octets(&value, &prefix, !!prefix);
	gtp_write_digits(&value, digits);
	ber_put_octets(writer, tag, octets, value.size);
}

static void put_plmn(struct writer *writer, uint32_t tag, const uint8_t plmn[static 3])
{
	if (plmn[0] || plmn[1] || plmn[2])
		ber_put_octets(writer, tag, plmn, 3);
}

static void put_address(struct writer *writer, uint32_t tag, const struct address *address)
{
	size_t mark = ber_begin(writer, tag);

	if (address_is_ipv4(address))
		ber_put_octets(writer, ADDRESS_BINARY_V4, address->octets + ADDRESS_IPV4_OFFSET, 4);
	else
		ber_put_octets(writer, ADDRESS_BINARY_V6, address->octets, 16);
	ber_end(writer, mark);
}

static void put_ue_address(struct writer *writer, uint32_t tag, const struct address *address)
{
	size_t mark = ber_begin(writer, tag);

	put_address(writer, PDP_ADDRESS_IP, address);
	ber_end(writer, mark);
}

static void put_qos(struct writer *writer, const struct cdr_qos *qos)
{
	size_t mark = ber_begin(writer, CONTAINER_QOS);
	bool wide_up = qos->ambr_uplink > UINT32_MAX, wide_down = qos->ambr_downlink > UINT32_MAX;

	ber_put_uint(writer, QOS_QCI, qos->qci);
	ber_put_uint(writer, QOS_ARP, qos->arp);
	if (qos->ambr_uplink)
		ber_put_uint(writer, QOS_AMBR_UPLINK, wide_up ? UINT32_MAX : qos->ambr_uplink);
	if (qos->ambr_downlink)
		ber_put_uint(writer, QOS_AMBR_DOWNLINK,
			     wide_down ? UINT32_MAX : qos->ambr_downlink);
	if (wide_up)
		ber_put_uint(writer, QOS_EXTENDED_AMBR_UPLINK, qos->ambr_uplink / 1000);
	if (wide_down)
		ber_put_uint(writer, QOS_EXTENDED_AMBR_DOWNLINK, qos->ambr_downlink / 1000);
	ber_end(writer, mark);
}

static void put_note(struct writer *writer, const char *text)
{
	size_t mark = ber_begin(writer, BER_SEQUENCE);

	put_text(writer, NOTE_TEXT, text);
	ber_end(writer, mark);
}

static void put_notes(struct writer *writer, const struct cdr_container *container)
{
	char text[64];
	size_t mark;

	if (!container->free && !container->not_billed && !container->off_since_us)
		return;

	mark = ber_begin(writer, CONTAINER_NOTES);
	if (container->free)
		put_note(writer, NOTE_FREE);
	if (container->not_billed) {
		snprintf(text, sizeof(text), NOTE_NOT_BILLED "%" PRIu64, container->not_billed);
		put_note(writer, text);
	}
	if (container->off_since_us) {
		snprintf(text, sizeof(text), NOTE_OFF_PERIOD "%" PRIu64 "-%" PRIu64,
			 container->off_since_us, container->off_until_us);
		put_note(writer, text);
	}
	ber_end(writer, mark);
}

void cdr_container_encode(struct writer *writer, const struct cdr_container *container)
{
	size_t mark = ber_begin(writer, BER_SEQUENCE);

	ber_put_uint(writer, CONTAINER_RATING_GROUP, container->rating_group);
	if (container->result_code)
		ber_put_uint(writer, CONTAINER_RESULT_CODE, container->result_code);
	ber_put_bits(writer, CONTAINER_CONDITIONS, container->conditions, CONDITION_BITS);
	if (container->qos.qci)
		put_qos(writer, &container->qos);
	if (address_is_set(&container->serving_node))
		put_address(writer, CONTAINER_SERVING_NODE, &container->serving_node);

	ber_put_uint(writer, CONTAINER_UPLINK, container->uplink);
	ber_put_uint(writer, CONTAINER_DOWNLINK, container->downlink);
	put_time(writer, CONTAINER_REPORT_TIME, container->report_time);

	if (container->failure_continue)
		put_true(writer, CONTAINER_FAILURE_CONTINUE);
	if (container->has_service_id)
		ber_put_uint(writer, CONTAINER_SERVICE_ID, container->service_id);
	put_notes(writer, container);
	if (container->rat_type)
		ber_put_uint(writer, CONTAINER_RAT_TYPE, container->rat_type);
	ber_put_uint(writer, CONTAINER_DATA_OFF,
		     container->data_off ? STATUS_DATA_OFF : STATUS_DATA_ON);
	ber_end(writer, mark);
}

/* With both families, IPv6 goes here and IPv4 into the extension (TS 32.251 6.1.3). */
static void put_pdn(struct writer *writer, const struct cdr_record *record)
{
	bool ipv4 = address_is_set(&record->ipv4), ipv6 = address_is_set(&record->ipv6);
	uint8_t type[] = { PDP_ORGANISATION_IETF, ipv6 ? PDP_TYPE_IPV6 : PDP_TYPE_IPV4 };

	if (!ipv4 && !ipv6)
		return;
	if (ipv4 && ipv6)
		type[1] = PDP_TYPE_IPV4V6;

	ber_put_octets(writer, RECORD_PDN_TYPE, type, sizeof(type));
	put_ue_address(writer, RECORD_ADDRESS, ipv6 ? &record->ipv6 : &record->ipv4);
	if (!record->static_address)
		put_true(writer, RECORD_DYNAMIC_ADDRESS);
}

static void put_subscription(struct writer *writer, const struct cdr_record *record)
{
	uint8_t characteristics[] = { record->characteristics >> 8, record->characteristics };

	if (record->has_selection_mode)
		ber_put_uint(writer, RECORD_SELECTION_MODE, record->selection_mode);
	put_digits(writer, RECORD_MSISDN, MSISDN_INTERNATIONAL, record->msisdn);
	ber_put_octets(writer, RECORD_CHARACTERISTICS, characteristics, sizeof(characteristics));
	ber_put_uint(writer, RECORD_CHARACTERISTICS_SOURCE, record->characteristics_source);
}

static void put_access(struct writer *writer, const struct cdr_record *record)
{
	put_plmn(writer, RECORD_SERVING_PLMN, record->serving_plmn);
	put_digits(writer, RECORD_IMEI, 0, record->imei);
	if (record->rat_type)
		ber_put_uint(writer, RECORD_RAT_TYPE, record->rat_type);
	if (record->has_time_zone)
		ber_put_octets(writer, RECORD_TIME_ZONE, record->time_zone, 2);
	if (record->location_length)
		ber_put_octets(writer, RECORD_LOCATION, record->location, record->location_length);
}

void cdr_record_encode(struct writer *writer, const struct cdr_record *record)
{
	size_t list, mark = ber_begin(writer, PGW_RECORD_CHOICE);

	ber_put_uint(writer, RECORD_TYPE, PGW_RECORD_TYPE);
	put_digits(writer, RECORD_IMSI, 0, record->imsi);
	put_address(writer, RECORD_GATEWAY, &record->gateway);
	ber_put_uint(writer, RECORD_CHARGING_ID, record->charging_id);
	put_address(writer, RECORD_SERVING_NODE, &record->serving_node);
	put_text(writer, RECORD_APN, record->apn);
	put_pdn(writer, record);

	put_time(writer, RECORD_OPENING_TIME, record->opening_time);
	ber_put_uint(writer, RECORD_DURATION, record->duration);
	ber_put_uint(writer, RECORD_CAUSE, record->cause);
	if (record->record_sequence)
		ber_put_uint(writer, RECORD_SEQUENCE, record->record_sequence);
	put_text(writer, RECORD_NODE_ID, record->node_id);
	if (record->has_local_sequence)
		ber_put_uint(writer, RECORD_LOCAL_SEQUENCE, record->local_sequence);
	put_subscription(writer, record);
	put_access(writer, record);

	if (record->containers.size) {
		list = ber_begin(writer, RECORD_SERVICE_DATA);
		write_octets(writer, record->containers.data, record->containers.size);
		ber_end(writer, list);
	}
	list = ber_begin(writer, RECORD_SERVING_NODE_TYPE);
	ber_put_uint(writer, BER_ENUMERATED, record->serving_node_type);
	ber_end(writer, list);

	put_plmn(writer, RECORD_GATEWAY_PLMN, record->gateway_plmn);
	if (record->start_time)
		put_time(writer, RECORD_START_TIME, record->start_time);
	if (record->stop_time)
		put_time(writer, RECORD_STOP_TIME, record->stop_time);
	ber_put_uint(writer, RECORD_CONNECTION_CHARGING_ID, record->charging_id);
	if (address_is_set(&record->ipv4) && address_is_set(&record->ipv6)) {
		put_ue_address(writer, RECORD_ADDRESS_EXT, &record->ipv4);
		if (!record->static_address)
			put_true(writer, RECORD_DYNAMIC_ADDRESS_EXT);
	}
	ber_put_uint(writer, RECORD_DATA_OFF, record->data_off ? STATUS_DATA_OFF : STATUS_DATA_ON);
	ber_end(writer, mark);
}
