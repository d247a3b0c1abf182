// SPDX-License-Identifier: GPL-2.0-or-later
#include "charging/properties.h"
#include "codecs/support.h"
#include "proto/cdr_file.h"
#include "proto/gtp_prime.h"

#define NOON 1798804800 /* 2027-01-01T12:00:00Z */
#define SAMPLE "tests/charging/sample-format-1.cdr"
/* The fields that a record needs: charging ID, opening time, duration and cause. */
#define NEEDED "8501 07 8d09 270101130000 2b0100 8e01 3c 8f01 00"

static const struct cdr_container containers[] = {
	{ .rating_group = 10,
	  .result_code = 2001,
	  .conditions = CDR_CONDITION_RAT,
	  .uplink = 128,
	  .downlink = 5000000000,
	  .report_time = NOON + 20,
	  .rat_type = 6,
	  .qos = { 9, 0x64, 50000000, 10000000000 } },
	{ .rating_group = 4000000000,
	  .has_service_id = true,
	  .service_id = 77,
	  .data_off = true,
	  .free = true,
	  .failure_continue = true,
	  .conditions = CDR_CONDITION_RECORD_CLOSURE | CDR_CONDITION_RELEASE,
	  .downlink = 1,
	  .not_billed = 96,
	  .report_time = NOON + 60,
	  .off_since_us = 1798804820000001,
	  .off_until_us = 1798804860500000 },
};

static struct octets example(void)
{
	static uint8_t octets[1024];
	uint8_t list[2 * CDR_MAX_CONTAINER_SIZE];
	struct writer writer = WRITER(octets), list_writer = WRITER(list);
	struct cdr_record record = {
		.imsi = "001010000000001",
		.msisdn = "15550001",
		.imei = "3534560123456701",
		.apn = "internet",
		.node_id = "pgw1",
		.gateway = address("198.18.0.1"),
		.serving_node = address("2001:db8:a::2"),
		.ipv4 = address("100.64.0.7"),
		.ipv6 = address("2001:db8:100:7::2"),
		.charging_id = 0x80000001,
		.record_sequence = 2,
		.has_local_sequence = true,
		.local_sequence = 41,
		.data_off = true,
		.has_selection_mode = true,
		.characteristics = 0x0800,
		.serving_node_type = CDR_NODE_GTP_SGW,
		.rat_type = 6,
		.serving_plmn = { 0x00, 0xf1, 0x10 },
		.gateway_plmn = { 0x00, 0xf1, 0x10 },
		.has_time_zone = true,
		.time_zone = { 0x40, 0 },
		.location_length = 6,
		.location = { 0x08, 0x00, 0xf1, 0x10, 0x00, 0x01 },
		.opening_time = NOON,
		.stop_time = NOON + 60,
		.duration = 60,
	};

	for (size_t i = 0; i < G_N_ELEMENTS(containers); i++)
		cdr_container_encode(&list_writer, &containers[i]);
	record.containers = written(&list_writer);
	cdr_record_encode(&writer, &record);
	return written(&writer);
}

static const char *dissected(const char *fields)
{
	struct gtp_prime_message message = { .version = GTP_PRIME_VERSION,
					     .type = GTP_PRIME_TRANSFER_REQUEST,
					     .command = GTP_PRIME_SEND,
					     .has_packet = true,
					     .record_count = 1,
					     .records = { example() } };
	uint8_t octets[1500];
	struct writer writer = WRITER(octets);
	struct octets packet;

	gtp_prime_encode(&writer, &message);
	packet = written(&writer);
	return dissect(GTP_PRIME_PORT, &packet, 1, fields);
}

static void integers_and_lengths_take_their_shortest_form(void **state)
{
	uint8_t octets[400], filler[297] = { 0 };
	struct writer writer = WRITER(octets);
	size_t mark;

	ber_put_uint(&writer, 1, 0);
	ber_put_uint(&writer, 30, 127);
	ber_put_uint(&writer, 31, 128);
	ber_put_uint(&writer, 200, UINT64_MAX);
	ber_put_bits(&writer, 8, CDR_CONDITION_RECORD_CLOSURE, 38);
	assert_octets(written(&writer), "810100 9e017f 9f1f020080 9f8148 09 00ffffffffffffffff "
					"8806 02 0000008000");

	writer = WRITER(octets);
	mark = ber_begin(&writer, 79);
	ber_put_octets(&writer, 0, filler, sizeof(filler));
	ber_end(&writer, mark);
	assert_octets((struct octets){ octets, 9 }, "bf4f 82012d 80 820129");
}

static void a_record_that_does_not_fit_fails_its_writer(void **state)
{
	struct octets whole = example();
	struct cdr_record record;
	struct cdr_fault fault;

	assert_true(cdr_record_decode(whole, &record, &fault));
	for (size_t size = 1; size <= whole.size; size++) {
		g_autofree uint8_t *octets = g_malloc(size);
		struct writer writer = { .data = octets, .capacity = size };

		cdr_record_encode(&writer, &record);
		assert_int_equal(writer.failed, size < whole.size);
		if (!writer.failed)
			assert_memory_equal(octets, whole.data, size);
	}
}

static void the_largest_container_fits_its_bound(void **state)
{
	struct cdr_container container = { .serving_node = address("2001:db8::1") };
	uint8_t octets[CDR_MAX_CONTAINER_SIZE];
	struct writer writer = WRITER(octets);

	container.rating_group = container.service_id = container.result_code = UINT32_MAX;
	container.has_service_id = container.free = container.failure_continue = true;
	container.uplink = container.downlink = container.not_billed = UINT64_MAX;
	container.off_since_us = container.off_until_us = UINT64_MAX;
	container.qos = (struct cdr_qos){ 255, 255, UINT64_MAX, UINT64_MAX };
	container.rat_type = 255;
	cdr_container_encode(&writer, &container);
	assert_false(writer.failed);
}

static void tshark_reads_the_record(void **state)
{
	assert_string_equal(
		dissected(
			"gprscdr.recordType e212.imsi gprscdr.chargingID gprscdr.accessPointNameNI "
			"gprscdr.iPBinV4Address gprscdr.iPBinV6Address gprscdr.recordOpeningTime "
			"gprscdr.duration gprscdr.causeForRecClosing gprscdr.recordSequenceNumber "
			"gprscdr.nodeID gprscdr.localSequenceNumber e164.msisdn "
			"gprscdr.ServingNodeType gtpv2.tai_tac"),
		"85;001010000000001;2147483649;internet;198.18.0.1,100.64.0.7;"
		"2001:db8:a::2,2001:db8:100:7::2;2701011200002b0000;60;0;2;pgw1;41;15550001;2;0x0001;");
}

static void tshark_reads_the_containers(void **state)
{
	assert_string_equal(
		dissected(
			"gprscdr.ratingGroup gprscdr.serviceIdentifier gprscdr.datavolumeFBCUplink "
			"gprscdr.threeGPPPSDataOffStatus gprscdr.serviceSpecificData "
			"gprscdr.ServiceConditionChange.rATChange "
			"gprscdr.ServiceConditionChange.recordClosure gprscdr.resultCode "
			"gprscdr.failureHandlingContinue gprscdr.qCI gprscdr.extendedAPNAMBRDL"),
		"10,4000000000;77;128,0;1,0,0;"
		"do not charge,not billed 96,data off 1798804820000001-1798804860500000;"
		"1,0;0,1;2001;1;9;10000000;");
}

static void other_forms_of_ber_are_read(void **state)
{
	struct cdr_container container;
	struct cdr_record record;
	struct cdr_fault fault;

	/* Indefinite and padded lengths, an address as text, an unknown field, another order. */
	assert_true(cdr_record_decode(
		hex("bf4f80 9f8100 01 00 bf22 80 30 80 8c820001 ff 8101 05 8e09 270101130100 2b0100"
		    " 0000 0000 a409 8207 312e322e332e34 " NEEDED " 0000"),
		&record, &fault));
	assert_address(&record.gateway, "1.2.3.4");
	assert_int_equal(record.opening_time, NOON);
	assert_true(cdr_container_next(&record.containers, &container));
	assert_int_equal(container.uplink, 255);
	assert_int_equal(container.report_time, NOON + 60);
	assert_false(container.data_off);
}

static void each_fault_names_its_cause_and_place(void **state)
{
	static const struct {
		const char *record, *cause;
		size_t offset;
	} cases[] = {
		{ "bf6000", "the record is of kind [96], not a PGW-CDR", 0 },
		{ "bf4f05 8501", "the record is not valid BER", 0 },
		{ "bf4f03 850107", "the record lacks field [13]", 3 },
		{ "bf4f14 " NEEDED " 00", "stray octets follow the record", 23 },
		{ "bf4f18 " NEEDED " 9f470102", "field [71] of the record has a bad value", 23 },
		{ "bf4f1c " NEEDED " bf2205 3003 810101", "the container lacks field [14]", 28 },
		{ "bf4f0b 8d09 271301120000 2b0000", "field [13] of the record has a bad value",
		  3 },
	};

	for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
		struct cdr_record record;
		struct cdr_fault fault;

		assert_false(cdr_record_decode(hex("%s", cases[i].record), &record, &fault));
		assert_string_equal(fault.cause, cases[i].cause);
		assert_int_equal(fault.offset, cases[i].offset);
	}
}

static void nesting_has_a_limit(void **state)
{
	for (int depth = BER_MAX_DEPTH; depth <= BER_MAX_DEPTH + 1; depth++) {
		g_autoptr(GString) text = g_string_new("");
		struct ber_element element;
		struct octets input;

		for (int i = 0; i < depth; i++)
			g_string_append(g_string_prepend(text, "a080"), "0000");
		input = hex("%s", text->str);
		assert_int_equal(ber_next(&input, &element), depth == BER_MAX_DEPTH);
	}
}

static void a_file_header_has_the_layout_of_the_standard(void **state)
{
	struct cdr_file_header header = { .length = 1000,
					  .count = 3,
					  .sequence = 9,
					  .opened = cdr_file_time(NOON),
					  .appended = cdr_file_time(NOON + 60),
					  .closure = CDR_FILE_COUNT_LIMIT,
					  .node = address("198.18.0.1") };
	uint8_t octets[CDR_FILE_HEADER_SIZE], record[CDR_FILE_RECORD_HEADER_SIZE];

	cdr_file_put_header(octets, &header);
	assert_octets(OCTETS(octets),
		      "000003e8 0000003d e4e4 10b00800 10b01800 00000003 00000009 03 "
		      "ffffffff 00000000000000000000ffffc6120001 00 0000 "
		      "0007 536c7569636501 0505");
	cdr_file_put_record_header(record, 300);
	assert_octets(OCTETS(record), "012c e4 27 05");
}

static void damaged_records_and_files_are_refused_or_read_soundly(void **state)
{
	g_autofree char *sample = NULL;
	size_t size;

	mutate(check_cdr, example());
	assert_true(g_file_get_contents(SAMPLE, &sample, &size, NULL));
	mutate(check_cdr_file, (struct octets){ (uint8_t *)sample, size });
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(integers_and_lengths_take_their_shortest_form),
		cmocka_unit_test(a_record_that_does_not_fit_fails_its_writer),
		cmocka_unit_test(the_largest_container_fits_its_bound),
		cmocka_unit_test(tshark_reads_the_record),
		cmocka_unit_test(tshark_reads_the_containers),
		cmocka_unit_test(other_forms_of_ber_are_read),
		cmocka_unit_test(each_fault_names_its_cause_and_place),
		cmocka_unit_test(nesting_has_a_limit),
		cmocka_unit_test(a_file_header_has_the_layout_of_the_standard),
		cmocka_unit_test(damaged_records_and_files_are_refused_or_read_soundly),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
