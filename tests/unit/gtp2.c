// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/gtp2.h"
#include "codecs/support.h"

#define IMSI "01 0008 00 00 01 01 00 00 00 00 f1 "
#define RAT "52 0001 00 06 "
#define SENDER "57 0009 00 86 00001001 c0000202 "
#define APN "47 0004 00 03 696d73 "
#define EBI "49 0001 00 05 "
#define QOS "50 0016 00 45 09 0000000000 0000000000 0000000000 0000000000 "
#define BEARER "5d 002c 00 " EBI "57 0009 02 84 00002002 c0000202 " QOS

static struct octets message_of(uint8_t type, const char *elements)
{
	return hex("48 %02x %04zx 00000000 00000700 %s", type, hex("%s", elements).size + 8,
		   elements);
}

static struct octets encoded(const struct gtp2_message *message, uint8_t *buffer, size_t size)
{
	return (struct octets){ buffer, gtp2_encode(message, buffer, size) };
}

static void a_create_session_request_gives_its_fields(void **state)
{
	struct gtp2_message message;
	struct gtp2_cause fault;

	assert_int_equal(gtp2_decode(message_of(32, IMSI RAT SENDER APN BEARER), &message, &fault),
			 GTP_DECODED);
	assert_int_equal(message.sequence, 7);
	assert_string_equal(message.imsi, "001010000000001");
	assert_string_equal(message.apn, "ims");
	assert_int_equal(message.sender.teid, 0x1001);
	assert_address(&message.sender.ipv4, "192.0.2.2");
	assert_int_equal(message.bearers.count, 1);
	assert_int_equal(message.bearers.at[0].sgw.teid, 0x2002);
	assert_int_equal(message.bearers.at[0].qos.priority, 1);
	assert_false(message.bearers.at[0].qos.may_preempt);
	assert_false(message.ambr.present);
}

static void each_fault_has_its_cause_and_names_the_element(void **state)
{
	static const struct {
		const char *elements;
		struct gtp2_cause fault;
	} cases[] = {
		{ IMSI SENDER APN BEARER, { 70, GTP2_IE_RAT_TYPE, 0 } },
		{ IMSI RAT APN BEARER, { 70, GTP2_IE_FTEID, 0 } },
		{ IMSI RAT SENDER BEARER, { 70, GTP2_IE_APN, 0 } },
		{ IMSI RAT SENDER APN, { 70, GTP2_IE_BEARER_CONTEXT, 0 } },
		{ IMSI RAT SENDER APN "5d 0005 00" EBI, { 70, GTP2_IE_BEARER_QOS, 0 } },
		{ IMSI RAT SENDER APN "5d 001a 00" QOS, { 70, GTP2_IE_EBI, 0 } },
		{ IMSI "52 0000 00" SENDER APN BEARER, { 67, GTP2_IE_RAT_TYPE, 0 } },
		{ IMSI RAT "57 0007 00 86 00001001 c000" APN BEARER, { 67, GTP2_IE_FTEID, 0 } },
		{ IMSI RAT SENDER APN BEARER "4e 0009 00 80", { 67, GTP2_IE_PCO, 0 } },
		{ IMSI RAT "57 0005 00 06 00001001" APN BEARER, { 69, GTP2_IE_FTEID, 0 } },
		{ IMSI RAT SENDER "47 0004 00 04 696d73" BEARER, { 69, GTP2_IE_APN, 0 } },
		{ IMSI RAT SENDER "47 0004 00 03 690a73" BEARER, { 69, GTP2_IE_APN, 0 } },
		{ "01 0002 00 1a 00" RAT SENDER APN BEARER, { 69, GTP2_IE_IMSI, 0 } },
		{ "01 0008 00 0000000000000000" RAT SENDER APN BEARER, { 69, GTP2_IE_IMSI, 0 } },
		{ IMSI RAT SENDER APN "5d 0024 00" EBI QOS "57 0001 02 84",
		  { 67, GTP2_IE_FTEID, 2 } },
	};

	for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
		struct gtp2_message message;
		struct gtp2_cause fault;

		assert_int_equal(gtp2_decode(message_of(32, cases[i].elements), &message, &fault),
				 GTP_FAULTY);
		assert_memory_equal(&fault, &cases[i].fault, sizeof(fault));
	}
}

static void unknown_repeated_longer_and_faulty_optional_elements_are_tolerated(void **state)
{
	struct octets request =
		message_of(32, "fa 0002 00 abcd" IMSI "52 0003 00 06 ffff 52 0001 00 01"
			       "4c 0001 00 ab" SENDER APN BEARER "47 0001 01 ff");
	struct gtp2_message message;
	struct gtp2_cause fault;

	assert_int_equal(gtp2_decode(request, &message, &fault), GTP_DECODED);
	assert_int_equal(message.rat_type.value, GTP_RAT_EUTRAN);
	assert_string_equal(message.msisdn, "");
}

static void the_header_must_agree_with_the_datagram_unless_a_message_is_piggybacked(void **state)
{
	struct gtp2_message message;
	struct gtp2_cause fault;

	assert_int_equal(gtp2_decode(hex("48 24 0008 00000001 0000"), &message, &fault),
			 GTP_UNREADABLE);
	assert_int_equal(gtp2_decode(hex("48 24 0009 00000001 00000700"), &message, &fault),
			 GTP_FAULTY);
	assert_int_equal(fault.value, GTP2_CAUSE_INVALID_LENGTH);
	assert_int_equal(gtp2_decode(hex("48 24 0008 00000001 00000700 00"), &message, &fault),
			 GTP_FAULTY);
	assert_int_equal(gtp2_decode(hex("58 24 0008 00000001 00000700 4822"), &message, &fault),
			 GTP_DECODED);
}

static void more_bearers_than_a_ue_can_have_are_refused(void **state)
{
	g_autoptr(GString) elements = g_string_new("");
	struct gtp2_message message;
	struct gtp2_cause fault;

	for (int i = 0; i <= GTP_MAX_BEARERS; i++)
		g_string_append(elements, "5d 0005 00" EBI);
	assert_int_equal(gtp2_decode(message_of(34, elements->str), &message, &fault), GTP_FAULTY);
	assert_int_equal(fault.value, GTP2_CAUSE_MANDATORY_IE_INCORRECT);
}

static void tshark_reads_what_we_write(void **state)
{
	struct address pgw = address("2001:db8::1");
	struct gtp2_message response = {
		.type = GTP2_CREATE_SESSION_RESPONSE,
		.cause = { GTP2_CAUSE_ACCEPTED },
		.sender = gtp_fteid_of(GTP2_S5_PGW_CONTROL, 1, &pgw),
		.paa = { GTP_PDN_IPV4V6, address("100.64.0.7"), address("2001:db8:100:7::2") },
		.ambr = { true, 1000001, UINT64_MAX },
		.bearers = { 1,
			     { { .ebi = GTP_NUMBER(5),
				 .pgw = gtp_fteid_of(GTP2_S5_PGW_USER, 2, &pgw),
				 .qos = { .qci = 1, .priority = 2, .gbr_downlink = 41000 } } } },
	};
	struct gtp2_message refusal = { .type = GTP2_MODIFY_BEARER_RESPONSE,
					.cause = { 70, 87, 1 } };
	uint8_t buffers[2][256];
	struct octets packets[] = { encoded(&response, buffers[0], 256),
				    encoded(&refusal, buffers[1], 256) };

	assert_string_equal(dissect(GTP_CONTROL_PORT, packets, 2,
				    "gtpv2.cause gtpv2.cause_off_ie_t gtpv2.f_teid_interface_type "
				    "gtpv2.pdn_addr_and_prefix.ipv4 gtpv2.ambr_up gtpv2.ambr_down "
				    "gtpv2.bearer_qos_pl gtpv2.bearer_qos_gbr_down"),
			    "16;;7,5;100.64.0.7;1001;4294967295;2;41;\n70;87;;;;;;;");
}

static void the_messages_of_other_vendors_decode(void **state)
{
	static const char *const names[] = { "s5-simulated-ipv4v6.pcapng",
					     "s5-volte-call-plain.pcapng",
					     "s11-bearer-resource-cmd.pcap" };

	for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
		GArray *payloads = captured(names[i], "gtpv2");

		for (size_t at = 0; at < payloads->len; at++)
			assert_true(check_gtp2(g_array_index(payloads, struct octets, at)));
	}
}

static void mutated_messages_keep_the_properties(void **state)
{
	mutate(check_gtp2,
	       message_of(32, IMSI RAT SENDER APN BEARER "4d 0002 00 8000 4f 0005 00 01 00000000"));
	mutate(check_gtp2,
	       message_of(99, "49 0001 01 06 49 0001 01 07 02 0006 00 46 00 57 0000 01"));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_create_session_request_gives_its_fields),
		cmocka_unit_test(each_fault_has_its_cause_and_names_the_element),
		cmocka_unit_test(
			unknown_repeated_longer_and_faulty_optional_elements_are_tolerated),
		cmocka_unit_test(
			the_header_must_agree_with_the_datagram_unless_a_message_is_piggybacked),
		cmocka_unit_test(more_bearers_than_a_ue_can_have_are_refused),
		cmocka_unit_test(tshark_reads_what_we_write),
		cmocka_unit_test(the_messages_of_other_vendors_decode),
		cmocka_unit_test(mutated_messages_keep_the_properties),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
