// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/gtp1.h"
#include "codecs/support.h"

#define IMSI "02 00 01 01 00 00 00 00 f1 "
#define TEIDS "10 00002002 11 00001001 "
#define NSAPI "14 05 "
#define ADDRESSES "85 0004 c0000202 85 0004 c0000203 "
#define PROFILE "02 0b 92 1f 73 96 fe fe 74 fb ff ff"
#define QOS "87 000c " PROFILE
#define CREATE IMSI TEIDS NSAPI "80 0002 f18d 83 0004 03696d73" ADDRESSES "86 0003 912143" QOS

static struct octets message_of(uint8_t type, const char *elements)
{
	return hex("32 %02x %04zx 00000000 0007 0000 %s", type, hex("%s", elements).size + 4,
		   elements);
}

static void a_create_request_gives_its_fields(void **state)
{
	struct gtp1_message message;
	uint8_t fault;

	assert_int_equal(gtp1_decode(message_of(16, CREATE "14 06"), &message, &fault),
			 GTP_DECODED);
	assert_string_equal(message.imsi, "001010000000001");
	assert_string_equal(message.msisdn, "1234");
	assert_int_equal(message.nsapi.value, 5);
	assert_int_equal(message.linked_nsapi.value, 6);
	assert_int_equal(message.paa.type, GTP_PDN_IPV4V6);
	assert_address(&message.control_address, "192.0.2.2");
	assert_address(&message.user_address, "192.0.2.3");
}

static void each_fault_has_its_cause(void **state)
{
	static const struct {
		const char *elements;
		uint8_t cause;
	} cases[] = {
		{ IMSI TEIDS ADDRESSES QOS, 202 },
		{ IMSI TEIDS NSAPI "85 0004 c0000202" QOS, 202 },
		{ IMSI TEIDS NSAPI "85 0003 c00002 85 0004 c0000203" QOS, 201 },
		{ IMSI TEIDS NSAPI ADDRESSES "87 0002 0000", 201 },
		{ IMSI TEIDS NSAPI "80 0004 f121 0a00" ADDRESSES QOS, 201 },
		{ IMSI TEIDS NSAPI "63 00" ADDRESSES QOS, 193 },
		{ CREATE "84 0009 80", 193 },
	};

	for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
		struct gtp1_message message;
		uint8_t fault;

		assert_int_equal(gtp1_decode(message_of(16, cases[i].elements), &message, &fault),
				 GTP_FAULTY);
		assert_int_equal(fault, cases[i].cause);
	}
}

static struct octets profile_of(const struct gtp_qos *qos, struct octets asked, uint8_t *buffer)
{
	struct writer writer = { .data = buffer, .capacity = GTP1_QOS_MAX_SIZE };

	gtp1_write_qos(&writer, qos, asked);
	return written(&writer);
}

static void every_standard_qci_survives_the_trip_through_a_profile(void **state)
{
	for (uint8_t qci = 1; qci <= 9; qci++) {
		uint8_t buffer[GTP1_QOS_MAX_SIZE];
		struct gtp_qos qos = { .qci = qci, .priority = 6 };

		assert_true(gtp1_read_qos(profile_of(&qos, hex(PROFILE), buffer), &qos));
		assert_int_equal(qos.qci, qci);
		assert_int_equal(qos.priority, 6);
	}
}

static void tshark_reads_the_transfer_delay_of_each_guaranteed_qci(void **state)
{
	uint8_t profile[GTP1_QOS_MAX_SIZE], buffers[4][64];
	struct octets packets[4];

	for (uint8_t i = 0; i < 4; i++) {
		struct gtp_qos qos = { .qci = i + 1, .priority = 1 };
		struct gtp1_message message = {
			.type = GTP1_UPDATE_PDP_REQUEST,
			.nsapi = GTP_NUMBER(5),
			.qos = profile_of(&qos, (struct octets){ 0 }, profile),
		};

		packets[i] = (struct octets){ buffers[i], gtp1_encode(&message, buffers[i],
								      sizeof(buffers[i])) };
	}

	/* 100, 150, 80 and 300 ms */
	assert_string_equal(dissect(GTP_CONTROL_PORT, packets, 4, "gtp.qos_trans_delay"),
			    "10;\n15;\n8;\n18;");
}

static void a_rate_is_rounded_down_by_less_than_a_step(void **state)
{
	for (uint64_t rate = 1000; rate < 10000000000; rate += rate / 50) {
		uint8_t buffer[GTP1_QOS_MAX_SIZE];
		struct gtp_qos qos = { .qci = 9, .priority = 1, .mbr_uplink = rate };

		assert_true(gtp1_read_qos(profile_of(&qos, (struct octets){ 0 }, buffer), &qos));
		assert_in_range(rate - qos.mbr_uplink, 0, rate / 8 + 999);
		assert_int_equal(qos.mbr_downlink, 0);
	}
}

static void a_release_97_profile_is_answered_in_kind(void **state)
{
	uint8_t buffer[GTP1_QOS_MAX_SIZE];
	struct gtp_qos qos;

	assert_true(gtp1_read_qos(hex("00 0b 92 1f"), &qos));
	assert_int_equal(qos.qci, 6);
	assert_int_equal(qos.mbr_downlink, 2048000);

	qos.mbr_uplink = qos.mbr_downlink = 64000;
	assert_octets(profile_of(&qos, hex("00 0b 92 1f"), buffer), "00 0b 42 1f");
}

static void tshark_reads_what_we_write(void **state)
{
	struct gtp_qos qos = { .qci = 1,
			       .priority = 1,
			       .mbr_uplink = 384000,
			       .mbr_downlink = 42000000,
			       .gbr_uplink = 23000,
			       .gbr_downlink = 1024000 };
	uint8_t profile[GTP1_QOS_MAX_SIZE], buffer[256];
	struct gtp1_message message = {
		.type = GTP1_CREATE_PDP_RESPONSE,
		.cause = GTP_NUMBER(GTP1_CAUSE_ACCEPTED),
		.reordering = GTP_NUMBER(0),
		.data_teid = GTP_NUMBER(2),
		.paa = { GTP_PDN_IPV4V6, address("100.64.0.7"), address("2001:db8:100:7::2") },
		.control_address = address("192.0.2.1"),
		.user_address = address("2001:db8::1"),
		.qos = profile_of(&qos, (struct octets){ 0 }, profile),
	};
	struct octets packet = { buffer, gtp1_encode(&message, buffer, sizeof(buffer)) };

	assert_string_equal(
		dissect(GTP_CONTROL_PORT, &packet, 1,
			"gtp.cause gtp.user_ipv4 gtp.user_ipv6 gtp.gsn_ipv6 gtp.qos_traf_class "
			"gtp.qos_max_ul gtp.qos_max_dl gtp.qos_guar_ul gtp.qos_guar_dl"),
		"128;100.64.0.7;2001:db8:100:7::2;2001:db8::1;1;384;8640,42;23;1024;"
		"Ext Guaranteed bit rate for downlink: Use the value in octet 13");
}

static void a_location_becomes_that_of_gtpv2(void **state)
{
	uint8_t buffer[GTP1_CONVERTED_ULI_SIZE];
	struct writer writer = WRITER(buffer);

	gtp1_convert_uli(&writer, hex("01 00f110 0001 0002"), hex("00f110 0001 03"));
	assert_octets(written(&writer), "06 00f110 0001 0002 00f110 0001 03ff");
}

static void the_messages_of_other_vendors_decode(void **state)
{
	static const char *const names[] = { "gn-create-pdp.pcap", "gn-v1-and-v0-pap.pcap" };

	for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
		GArray *payloads = captured(names[i], "gtp && udp.port == 2123");

		for (size_t at = 0; at < payloads->len; at++)
			assert_true(check_gtp1(g_array_index(payloads, struct octets, at)));
	}
}

static void mutated_messages_and_profiles_keep_the_properties(void **state)
{
	mutate(check_gtp1, message_of(16, "03 00f110000103" CREATE "98 0008 0100f11000010002"));
	mutate(check_qos, hex(PROFILE "00 64 00 4a 00 10 00 00 00"));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_create_request_gives_its_fields),
		cmocka_unit_test(each_fault_has_its_cause),
		cmocka_unit_test(every_standard_qci_survives_the_trip_through_a_profile),
		cmocka_unit_test(tshark_reads_the_transfer_delay_of_each_guaranteed_qci),
		cmocka_unit_test(a_rate_is_rounded_down_by_less_than_a_step),
		cmocka_unit_test(a_release_97_profile_is_answered_in_kind),
		cmocka_unit_test(tshark_reads_what_we_write),
		cmocka_unit_test(a_location_becomes_that_of_gtpv2),
		cmocka_unit_test(the_messages_of_other_vendors_decode),
		cmocka_unit_test(mutated_messages_and_profiles_keep_the_properties),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
