// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/pco.h"
#include "codecs/support.h"

#define IPCP "01 2a 0010 8106 00000000 8306 00000000"
#define PAP "01 09 000a 02 6d65 02 7077"

static struct octets ipcp_answer(const char *request, const char *primary, const char *secondary)
{
	const struct address dns[] = { address(primary), address(secondary) };
	static uint8_t buffer[PCO_MAX_SIZE];
	struct writer writer = WRITER(buffer);

	pco_answer_ipcp(&writer, hex("%s", request), dns);
	return written(&writer);
}

static void an_empty_container_differs_from_an_absent_one(void **state)
{
	struct octets options = hex("80 000d 00 0023 00 0017 01 02");

	assert_non_null(pco_find(options, PCO_FROM_UE, PCO_DNS_IPV4).data);
	assert_null(pco_find(options, PCO_FROM_UE, PCO_DNS_IPV6).data);
	assert_octets(pco_find(options, PCO_FROM_UE, PCO_DATA_OFF), "02");
}

static void some_containers_have_a_longer_length_towards_the_ue(void **state)
{
	assert_octets(pco_find(hex("80 0023 0001 aa 0010 02 0578"), PCO_TO_UE, PCO_LINK_MTU),
		      "0578");
}

static void a_switch_is_found_behind_containers_that_are_long_both_ways(void **state)
{
	struct octets options = hex("80 0041 0001 aa 0051 0001 bb 0056 0002 ccdd 0017 01 02");

	assert_octets(pco_find(options, PCO_FROM_UE, PCO_DATA_OFF), "02");
	assert_octets(pco_find(options, PCO_TO_UE, 0x0056), "ccdd");
}

static void a_container_that_overruns_is_not_read(void **state)
{
	assert_null(pco_find(hex("80 0017 02 02"), PCO_FROM_UE, PCO_DATA_OFF).data);
}

static void ipcp_names_the_servers_that_exist(void **state)
{
	assert_octets(ipcp_answer(IPCP, "192.0.2.1", "192.0.2.2"),
		      "80 8021 10 03 2a 0010 8106 c0000201 8306 c0000202");
	assert_octets(ipcp_answer(IPCP, "192.0.2.1", "::"), "80 8021 0a 03 2a 000a 8106 c0000201");
	assert_octets(ipcp_answer(IPCP, "::", "::"),
		      "80 8021 10 04 2a 0010 8106 00000000 8306 00000000");
	assert_octets(ipcp_answer("01 2a 0006 8100", "192.0.2.1", "::"), "");
}

static void pap_and_chap_are_acknowledged_with_their_identifiers(void **state)
{
	uint8_t buffer[PCO_MAX_SIZE];
	struct writer writer = WRITER(buffer);

	assert_true(pco_answer_pap(&writer, hex(PAP)));
	assert_false(pco_answer_chap(&writer, hex("01 03 0006 01 aa")));
	assert_true(pco_answer_chap(&writer, hex("02 03 0006 01 bb")));
	assert_octets(written(&writer), "80 c023 05 02 09 0005 00 c223 04 03 03 0004");
}

static void a_container_that_does_not_fit_is_left_out_whole(void **state)
{
	uint8_t buffer[7];
	struct writer writer = WRITER(buffer);

	assert_false(pco_add(&writer, PCO_DNS_IPV4, "abcd", 4));
	assert_true(pco_add(&writer, PCO_DATA_OFF, NULL, 0));
	assert_octets(written(&writer), "80 0017 00");
}

static void mutated_options_keep_the_properties(void **state)
{
	mutate(check_pco, hex("80 8021 10" IPCP "c023 0a" PAP "0017 01 02"));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_empty_container_differs_from_an_absent_one),
		cmocka_unit_test(some_containers_have_a_longer_length_towards_the_ue),
		cmocka_unit_test(a_switch_is_found_behind_containers_that_are_long_both_ways),
		cmocka_unit_test(a_container_that_overruns_is_not_read),
		cmocka_unit_test(ipcp_names_the_servers_that_exist),
		cmocka_unit_test(pap_and_chap_are_acknowledged_with_their_identifiers),
		cmocka_unit_test(a_container_that_does_not_fit_is_left_out_whole),
		cmocka_unit_test(mutated_options_keep_the_properties),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
