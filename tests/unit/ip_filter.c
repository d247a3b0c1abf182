// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/ip_filter.h"
#include "codecs/support.h"
#include "policy_codecs/properties.h"

static struct tft_filter filters[8];
static unsigned int count;

static enum ip_filter_result parse(const char *text)
{
	const struct address own[] = { address("100.64.0.7"), address("2001:db8:100:7::2") };

	count = 0;
	return ip_filter_parse(text, own, filters, &count, G_N_ELEMENTS(filters));
}

static void the_ue_is_the_local_end_wherever_it_stands(void **state)
{
	static const char *const texts[] = {
		"permit out 17 from 192.0.2.1 80 to any 7000",
		"permit in 17 from any 7000 to 192.0.2.1 80",
		"permit out 17 from 100.64.0.7/32 7000 to 192.0.2.1 80",
		"permit in 17 from 192.0.2.1 80 to assigned 7000",
		"  PERMIT Out\tUDP from 192.0.2.1  80 to Assigned 7000\r\n",
	};

	for (size_t i = 0; i < G_N_ELEMENTS(texts); i++) {
		assert_int_equal(parse(texts[i]), IP_FILTER_PARSED);
		assert_address(&filters[0].remote.address, "192.0.2.1");
		assert_int_equal(filters[0].remote_ports.low, 80);
		assert_int_equal(filters[0].local_ports.high, 7000);
		assert_int_equal(filters[0].protocol, 17);
	}
}

static void any_address_in_the_ues_ipv6_prefix_is_the_ue(void **state)
{
	assert_int_equal(parse("permit out ip from 2001:db8:100:7::99 to 2001:db8:5::1/48"),
			 IP_FILTER_PARSED);
	assert_string_equal(prefix_text(&filters[0].remote).text, "2001:db8:5::/48");
}

static void lists_of_ports_become_one_filter_for_each_pair(void **state)
{
	assert_int_equal(parse("permit out 6 from any 80,443,8000-8080 to any 1,2"),
			 IP_FILTER_PARSED);
	assert_int_equal(count, 6);
	assert_int_equal(filters[5].remote_ports.high, 8080);
	assert_int_equal(filters[5].local_ports.low, 2);
	assert_int_equal(parse("permit out 6 from any 1,2,3 to any 1,2,3"), IP_FILTER_TOO_MANY);
}

static void what_is_not_a_filter_is_malformed(void **state)
{
	static const char *const texts[] = {
		"",
		"permit out",
		"permit out 256 from any to any",
		"permit out ip from any",
		"permit out 6 from any 65536 to any",
		"permit out 6 from any 9-8 to any",
		"permit out 6 from any 80, to any",
		"permit out ip from 192.0.2.1/33 to any",
		"permit out ip from 192.0.2.1 to 2001:db8::1",
		"permit out ip from assigned to assigned",
	};

	for (size_t i = 0; i < G_N_ELEMENTS(texts); i++)
		assert_int_equal(parse(texts[i]), IP_FILTER_MALFORMED);
	assert_int_equal(parse("permit out ip from !192.0.2.1 to any"), IP_FILTER_RESTRICTED);
}

static void any_change_to_a_filter_is_read_or_refused(void **state)
{
	mutate(check_ip_filter,
	       OCTETS("permit out 17 from 192.0.2.0/24 5060,6000-6010 to 100.64.0.7 9"));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_ue_is_the_local_end_wherever_it_stands),
		cmocka_unit_test(any_address_in_the_ues_ipv6_prefix_is_the_ue),
		cmocka_unit_test(lists_of_ports_become_one_filter_for_each_pair),
		cmocka_unit_test(what_is_not_a_filter_is_malformed),
		cmocka_unit_test(any_change_to_a_filter_is_read_or_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
