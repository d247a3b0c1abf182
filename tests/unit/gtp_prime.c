// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/gtp_prime.h"
#include "charging/properties.h"
#include "codecs/support.h"
#include "proto/cdr.h"

static struct octets encoded(struct gtp_prime_message message, uint8_t buffer[static 64])
{
	struct writer writer = { .data = buffer, .capacity = 64 };

	message.version = GTP_PRIME_VERSION;
	gtp_prime_encode(&writer, &message);
	return written(&writer);
}

static void tshark_reads_the_messages_of_duplicate_prevention(void **state)
{
	uint8_t buffers[4][64];
	struct gtp_prime_message request = { .type = GTP_PRIME_TRANSFER_REQUEST,
					     .sequence = 9,
					     .command = GTP_PRIME_RELEASE,
					     .sequences = hex("0007") };
	struct octets packets[4] = { encoded(request, buffers[0]) };

	request.command = GTP_PRIME_CANCEL;
	packets[1] = encoded(request, buffers[1]);
	packets[2] = encoded((struct gtp_prime_message){ .type = GTP_PRIME_TRANSFER_RESPONSE,
							 .sequence = 9,
							 .cause = GTP_PRIME_DUPLICATE_FULFILLED,
							 .sequences = hex("0009") },
			     buffers[2]);
	packets[3] =
		encoded((struct gtp_prime_message){ .type = GTP_PRIME_ECHO_RESPONSE }, buffers[3]);

	assert_string_equal(dissect(GTP_PRIME_PORT, packets, 4,
				    "gtp.message gtp.tr_comm gtp.cause gtp.seq_num_released "
				    "gtp.seq_num_canceled gtp.requests_responded"),
			    "0xf0;4;;7;;;\n0xf0;3;;;7;;\n0xf1;;252;;;9;\n0x02;;;;;;");
}

static void an_enquiry_is_an_empty_packet(void **state)
{
	struct gtp_prime_message message = { .type = GTP_PRIME_TRANSFER_REQUEST,
					     .sequence = 0x102,
					     .command = GTP_PRIME_SEND_POSSIBLY_DUPLICATED,
					     .has_packet = true };
	uint8_t buffer[64];

	assert_octets(encoded(message, buffer), "4ef0 0005 0102 7e02 fc0000");
}

static void another_vendors_request_is_read_and_its_record_named(void **state)
{
	struct octets sent =
		g_array_index(captured("gtpprime-cdr.pcapng", "udp"), struct octets, 0);
	struct gtp_prime_message message;
	struct cdr_record record;
	struct cdr_fault fault;

	assert_true(gtp_prime_decode(sent, &message));
	assert_int_equal(message.sequence, 4);
	assert_int_equal(message.record_count, 1);
	assert_int_equal(message.records[0].size, 233);
	assert_false(cdr_record_decode(message.records[0], &record, &fault));
	assert_string_equal(fault.cause, "the record is of kind [96], not a PGW-CDR");
}

static void long_headers_and_late_releases_are_read(void **state)
{
	struct gtp_prime_message message;

	assert_true(gtp_prime_decode(
		hex("0ef1 0007 0003 ffffffffffffffffffffffffffff 0180 fd00020003"), &message));
	assert_int_equal(message.cause, GTP_PRIME_ACCEPTED);
	assert_int_equal(gtp_prime_sequence_at(&message, 0), 3);

	assert_true(
		gtp_prime_decode(hex("4ef0 000d 0001 7e01 fc0008 0101 100110 0001 aa"), &message));
	assert_octets(message.records[0], "aa");
}

static void damaged_messages_are_refused_or_read_soundly(void **state)
{
	mutate(check_gtp_prime, hex("4ef0 0010 0001 7e01 fc000b 0201 1f05 0001 aa 0002 bbcc"));
	mutate(check_gtp_prime, hex("4ef1 0009 0003 0180 fd0004 0003 0004"));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(tshark_reads_the_messages_of_duplicate_prevention),
		cmocka_unit_test(an_enquiry_is_an_empty_packet),
		cmocka_unit_test(another_vendors_request_is_read_and_its_record_named),
		cmocka_unit_test(long_headers_and_late_releases_are_read),
		cmocka_unit_test(damaged_messages_are_refused_or_read_soundly),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
