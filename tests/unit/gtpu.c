// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/gtpu.h"
#include "codecs/support.h"

#define TWO_EXTENSIONS "34 ff 000e 00000001 0000 00 c0 01 0009 40 01 0868 00 4500"

static void the_packet_starts_after_whatever_the_flags_announce(void **state)
{
	static const char *const cases[] = {
		"30 ff 0002 00000001 4500",
		"32 ff 0006 00000001 0007 00 85 4500",
		TWO_EXTENSIONS,
	};

	for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
		struct gtpu_message message;

		assert_true(gtpu_decode(hex("%s", cases[i]), &message));
		assert_octets(message.packet, "4500");
		assert_false(message.header.unknown_extension);
	}
}

static void a_header_that_overruns_is_refused(void **state)
{
	static const char *const cases[] = {
		"30 ff 0003 00000001 4500",
		"32 ff 0000 00000001 0007 0000",
		"34 ff 0008 00000001 0000 00 c0 00 0000 00",
		"34 ff 0008 00000001 0000 00 c0 01 0000 40",
		"20 ff 0000 00000001",
		"32 1a 0004 00000000 0000 0000",
	};

	for (size_t i = 0; i < G_N_ELEMENTS(cases); i++)
		assert_false(check_gtpu(hex("%s", cases[i])));
}

static void tshark_reads_what_we_write(void **state)
{
	const struct gtpu_message messages[] = {
		{ .header = { GTP1_ECHO_RESPONSE, 0, GTP_NUMBER(0xbeef) } },
		{ .header = { .type = GTP1_ERROR_INDICATION, .udp_port = 4000 },
		  .lost_teid = 9,
		  .lost_address = address("2001:db8::1") },
		{ .header = { GTP1_END_MARKER, 7 } },
		{ .header = { GTP1_SUPPORTED_EXTENSIONS } },
	};
	uint8_t buffers[4][GTPU_SIGNALLING_MAX_SIZE];
	struct octets packets[4];

	for (size_t i = 0; i < 4; i++)
		packets[i] = (struct octets){ buffers[i], gtpu_encode(&messages[i], buffers[i],
								      sizeof(buffers[i])) };
	assert_string_equal(dissect(GTP_USER_PORT, packets, 4,
				    "gtp.message gtp.seq_number gtp.recovery gtp.ext_hdr.udp_port "
				    "gtp.teid_data gtp.gsn_ipv6"),
			    "0x02;0xbeef;0;;;;\n0x1a;0x0000;;4000;0x00000009;2001:db8::1;\n"
			    "0xfe;;;;;;\n0x1f;0x0000;;;;;");
}

static void another_vendors_error_indication_names_its_tunnel(void **state)
{
	GArray *payloads = captured("gtpu-echo-error-ind.pcap", "gtp.message == 26");
	struct gtpu_message message;

	assert_true(gtpu_decode(g_array_index(payloads, struct octets, 0), &message));
	assert_true(message.lost_teid && address_is_ipv4(&message.lost_address));
}

static void mutated_messages_keep_the_properties(void **state)
{
	mutate(check_gtpu, hex(TWO_EXTENSIONS));
	mutate(check_gtpu, hex("32 1a 0010 00000000 0000 0000 10 00000009 85 0004 c0000202"));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_packet_starts_after_whatever_the_flags_announce),
		cmocka_unit_test(a_header_that_overruns_is_refused),
		cmocka_unit_test(tshark_reads_what_we_write),
		cmocka_unit_test(another_vendors_error_indication_names_its_tunnel),
		cmocka_unit_test(mutated_messages_keep_the_properties),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
