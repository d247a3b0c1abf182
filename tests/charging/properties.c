// SPDX-License-Identifier: GPL-2.0-or-later
#include "charging/properties.h"

#include "gateway/charging/gy_answer.h"
#include "gateway/charging/http_redirect.h"
#include "proto/cdr_file.h"
#include "proto/gtp_prime.h"

/* A container that was read is written within its bound, and reads back the same. */
static void check_container(const struct cdr_container *container)
{
	uint8_t octets[CDR_MAX_CONTAINER_SIZE];
	struct writer writer = WRITER(octets);
	struct cdr_container again;
	struct octets encoded;

	cdr_container_encode(&writer, container);
	encoded = written(&writer);
	g_assert(cdr_container_next(&encoded, &again) && !encoded.size);
	g_assert(again.uplink == container->uplink && again.downlink == container->downlink);
	g_assert(again.data_off == container->data_off && again.free == container->free);
	g_assert(again.rating_group == container->rating_group);
	g_assert(again.off_since_us == container->off_since_us);
}

bool check_cdr(struct octets input)
{
	struct cdr_container container;
	struct cdr_record record;
	struct cdr_fault fault;

	if (!cdr_record_decode(input, &record, &fault)) {
		g_assert(*fault.cause && fault.offset <= input.size);
		return false;
	}

	g_assert(g_str_is_ascii(record.apn) && g_str_is_ascii(record.node_id));
	while (cdr_container_next(&record.containers, &container))
		check_container(&container);
	g_assert(!record.containers.size);
	return true;
}

bool check_cdr_file(struct octets input)
{
	static struct cdr_file_reader reader;
	FILE *stream = input.size ? fmemopen((void *)input.data, input.size, "r") : NULL;
	struct octets record;
	bool whole = true;

	if (!stream)
		return false;

	if (cdr_file_read_header(&reader, stream))
		while (cdr_file_read_record(&reader, &record))
			whole &= check_cdr(record);
	fclose(stream);

	g_assert(reader.fault.offset <= input.size);
	g_assert(*reader.fault.cause || reader.offset == input.size);
	return whole && !*reader.fault.cause;
}

bool check_gtp_prime(struct octets input)
{
	static uint8_t octets[2 * UINT16_MAX];
	struct gtp_prime_message message, again;
	struct writer writer = WRITER(octets);

	if (!gtp_prime_decode(input, &message))
		return false;

	gtp_prime_encode(&writer, &message);
	if (writer.failed)
		return true;

	g_assert(gtp_prime_decode(written(&writer), &again));
	g_assert(again.sequence == message.sequence && again.command == message.command);
	g_assert(again.record_count == message.record_count);
	for (size_t i = 0; i < again.record_count; i++)
		g_assert(again.records[i].size == message.records[i].size);
	return true;
}

/* Whatever an OCS says, a fresh grant is not due for a report before any of it is used. */
bool check_gy_answer(struct octets input)
{
	struct diameter_avp mscc = { .data = input.data, .size = input.size };
	struct grant grant = gy_answer_grant(mscc, 10, 0, 1800000000);
	struct quota quota = { .action = GY_ACTION_NONE };
	struct quota_usage usage = { 0 };
	struct report report;

	gy_answer_match(mscc, &quota);
	quota_grant(&quota, &grant, 60, 1000);
	quota_observe(&quota, &usage, 1000);
	g_assert(!quota_is_due(&quota, &usage, 1000, &report));
	g_assert(quota_deadline(&quota, 1000) > 1000);
	return quota_volume_left(&quota, &usage, 1000);
}

bool check_http_redirect(struct octets input)
{
	uint8_t answer[HTTP_REDIRECT_PACKET_MAX];
	bool redirected;
	size_t size =
		input.size ? http_redirect_answer(input, "http://a.example/", answer, &redirected) :
			     0;

	g_assert(size <= sizeof(answer));
	return size;
}
