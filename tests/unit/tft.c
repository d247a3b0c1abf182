// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/tft.h"
#include "codecs/support.h"
#include "proto/gtp2.h"

#define VOICE "21 31 0a 13 10 cb007146 ffffffc0 30 11 40 c388 51 7918 79fa"
#define EVERYTHING                                            \
	"31 12 01 32 21 20010db8000000000000000000000000 20 " \
	"23 20010db8010000070000000000000000 40 60 00000100 70 b8fc 80 0abcde 30 32 02 01 aa"

static void a_filter_gives_its_components(void **state)
{
	const struct tft_filter *filter;
	struct tft tft;

	assert_int_equal(tft_decode(hex(VOICE), &tft), TFT_DECODED);
	filter = &tft.filters[0];
	assert_int_equal(filter->components,
			 TFT_REMOTE | TFT_PROTOCOL | TFT_LOCAL_PORTS | TFT_REMOTE_PORTS);
	assert_int_equal(filter->direction, TFT_BIDIRECTIONAL);
	assert_string_equal(prefix_text(&filter->remote).text, "203.0.113.64/26");
	assert_int_equal(filter->local_ports.high, 50056);
	assert_int_equal(filter->remote_ports.low, 31000);
}

static void each_error_has_its_kind(void **state)
{
	static const struct {
		const char *value;
		enum tft_result result;
	} cases[] = {
		{ "00", TFT_DECODED },
		{ "c0", TFT_DECODED },
		{ "a2 01 02", TFT_DECODED },
		{ "", TFT_SYNTAX_ERROR },
		{ "e0", TFT_SYNTAX_ERROR },
		{ "20", TFT_SYNTAX_ERROR },
		{ "41 01", TFT_SYNTAX_ERROR },
		{ "22 31 0a 02 3011", TFT_SYNTAX_ERROR },
		{ "21 31 0a 02 3011 32", TFT_SYNTAX_ERROR },
		{ "21 31 0a 00", TFT_FILTER_SYNTAX_ERROR },
		{ "21 31 0a 02 9911", TFT_FILTER_SYNTAX_ERROR },
		{ "21 31 0a 04 3011 3006", TFT_FILTER_SYNTAX_ERROR },
		{ "22 31 0a 02 3011 31 0b 02 3006", TFT_FILTER_SYNTAX_ERROR },
		{ "21 31 0a 05 51 0002 0001", TFT_FILTER_SEMANTIC_ERROR },
		{ "21 31 0a 09 10 0a000000 ff00ff00", TFT_FILTER_SEMANTIC_ERROR },
	};

	for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
		struct tft tft;

		assert_int_equal(tft_decode(hex("%s", cases[i].value), &tft), cases[i].result);
	}
}

static void tshark_reads_what_we_write(void **state)
{
	uint8_t value[TFT_MAX_SIZE], buffer[512];
	struct gtp2_message message = { .type = GTP2_CREATE_BEARER_REQUEST, .bearers.count = 1 };
	struct octets packet = { buffer, 0 };
	struct tft tft, other;

	assert_int_equal(tft_decode(hex(VOICE), &tft), TFT_DECODED);
	assert_int_equal(tft_decode(hex(EVERYTHING), &other), TFT_DECODED);
	tft.filters[tft.count++] = other.filters[0];
	message.bearers.at[0].tft = (struct octets){ value, tft_encode(&tft, value) };
	packet.size = gtp2_encode(&message, buffer, sizeof(buffer));

	assert_string_equal(
		dissect(GTP_CONTROL_PORT, &packet, 1,
			"gsm_a.gm.sm.tft.packet_filter_component_type_id gsm_a.gm.sm.ip4_mask "
			"gsm_a.gm.sm.ip6_mask gsm_a.gm.sm.tft.port_high gsm_a.gm.sm.tft.flow_label_type"),
		"16,48,64,81,32,35,48,96,112,128;255.255.255.192;ffff:ffff::;31226;0x0abcde;");
}

static void a_template_that_is_too_long_is_not_written(void **state)
{
	struct tft tft = { .operation = TFT_CREATE, .count = 8 };
	uint8_t buffer[TFT_MAX_SIZE];

	for (int i = 0; i < tft.count; i++)
		tft.filters[i] = (struct tft_filter){ .id = i, .components = TFT_REMOTE };
	assert_int_equal(tft_encode(&tft, buffer), 0);
}

static void mutated_templates_keep_the_properties(void **state)
{
	mutate(check_tft, hex(VOICE));
	mutate(check_tft, hex(EVERYTHING));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_filter_gives_its_components),
		cmocka_unit_test(each_error_has_its_kind),
		cmocka_unit_test(tshark_reads_what_we_write),
		cmocka_unit_test(a_template_that_is_too_long_is_not_written),
		cmocka_unit_test(mutated_templates_keep_the_properties),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
