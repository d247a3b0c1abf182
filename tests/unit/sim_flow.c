// SPDX-License-Identifier: GPL-2.0-or-later
/* The simulated UE's choice of bearer. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "sim/sgw/flow.h"

#define IPV4(tos, fragment, protocol) \
	0x45, tos, 0, 28, 0, 7, 0, fragment, 64, protocol, 0, 0, 100, 64, 0, 1, 203, 0, 113, 70
#define IPV6_ADDRESS(last) 0x20, 0x01, 0x0d, 0xb8, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, last
#define PORTS_4000_TO_5004 0x0f, 0xa0, 0x13, 0x8c, 0, 8, 0, 0

static const uint8_t voice[] = { IPV4(0xb8, 0, IPPROTO_UDP), PORTS_4000_TO_5004 };
static const uint8_t later_fragment[] = { IPV4(0xb8, 1, IPPROTO_UDP), PORTS_4000_TO_5004 };
static const uint8_t esp[] = { IPV4(0, 0, IPPROTO_ESP), PORTS_4000_TO_5004 };
/* clang-format off */
static const uint8_t voice_ipv6[] = {
	0x60, 0, 0, 9, 0, 16, IPPROTO_DSTOPTS, 64, IPV6_ADDRESS(1), IPV6_ADDRESS(2),
	IPPROTO_UDP, 0, 1, 4, 0, 0, 0, 0,
	PORTS_4000_TO_5004,
};
/* clang-format on */

static bool takes(struct tft_filter filter, struct octets packet)
{
	struct tft tft = { TFT_CREATE, 1, { filter } };
	g_autoptr(GArray) filters = NULL;
	struct flow flow;

	tft.filters[0].direction = filter.direction ?: TFT_BIDIRECTIONAL;
	flow_apply_tft(&filters, &tft);
	assert_true(flow_read(packet, &flow));
	return flow_precedence(&flow, filters) != FLOW_NO_MATCH;
}

static void every_component_of_a_filter_must_hold(void **state)
{
	struct tft_filter good = {
		.components =
			TFT_REMOTE | TFT_PROTOCOL | TFT_LOCAL_PORTS | TFT_REMOTE_PORTS | TFT_TOS,
		.protocol = IPPROTO_UDP,
		.local_ports = { 4000, 4001 },
		.remote_ports = { 5000, 5004 },
		.tos = 0xbb,
		.tos_mask = 0xfc,
	};
	struct tft_filter bad[6];

	assert_true(prefix_parse("203.0.113.64/26", &good.remote));
	assert_true(takes(good, OCTETS(voice)));

	for (size_t i = 0; i < G_N_ELEMENTS(bad); i++)
		bad[i] = good;
	assert_true(prefix_parse("203.0.113.0/26", &bad[0].remote));
	bad[1].protocol = IPPROTO_TCP;
	bad[2].local_ports.low = 4001;
	bad[3].remote_ports.high = 5003;
	bad[4].tos = 0;
	bad[5].direction = TFT_DOWNLINK;
	for (size_t i = 0; i < G_N_ELEMENTS(bad); i++)
		assert_false(takes(bad[i], OCTETS(voice)));
}

static void ports_are_looked_for_only_where_a_packet_has_them(void **state)
{
	struct tft_filter port = { .components = TFT_REMOTE_PORTS, .remote_ports = { 5004, 5004 } };
	struct tft_filter spi = { .components = TFT_SPI, .spi = 0x0fa0138c };

	assert_true(takes(port, OCTETS(voice_ipv6)));
	assert_false(takes(port, OCTETS(later_fragment)));
	assert_false(takes(port, OCTETS(esp)));
	assert_true(takes(spi, OCTETS(esp)));
	assert_false(takes(spi, OCTETS(voice)));
}

static void a_packet_that_is_cut_short_has_no_ports(void **state)
{
	struct flow flow;

	for (size_t size = 0; size < sizeof(voice_ipv6) - 4; size++) {
		g_autofree uint8_t *copy = g_memdup2(voice_ipv6, size);

		assert_false(flow_read((struct octets){ copy, size }, &flow) && flow.has_ports);
	}
}

static void operations_change_filters_by_their_identifiers(void **state)
{
	static const struct {
		uint8_t operation, id, precedence;
		unsigned int best;
	} steps[] = {
		{ TFT_CREATE, 1, 20, 20 },           { TFT_ADD_FILTERS, 2, 10, 10 },
		{ TFT_REPLACE_FILTERS, 2, 30, 20 },  { TFT_NO_OPERATION, 3, 1, 20 },
		{ TFT_DELETE_FILTERS, 1, 0, 30 },    { TFT_CREATE, 4, 40, 40 },
		{ TFT_DELETE, 0, 0, FLOW_NO_MATCH },
	};
	g_autoptr(GArray) filters = NULL;
	struct flow flow;

	assert_true(flow_read(OCTETS(voice), &flow));
	for (size_t i = 0; i < G_N_ELEMENTS(steps); i++) {
		struct tft tft = { steps[i].operation,
				   steps[i].id != 0,
				   { { .id = steps[i].id,
				       .direction = TFT_UPLINK,
				       .precedence = steps[i].precedence } } };

		flow_apply_tft(&filters, &tft);
		assert_int_equal(flow_precedence(&flow, filters), steps[i].best);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_component_of_a_filter_must_hold),
		cmocka_unit_test(ports_are_looked_for_only_where_a_packet_has_them),
		cmocka_unit_test(a_packet_that_is_cut_short_has_no_ports),
		cmocka_unit_test(operations_change_filters_by_their_identifiers),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
