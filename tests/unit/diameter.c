// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/policy/gx_definition.h"
#include "codecs/support.h"
#include "policy_codecs/properties.h"

static struct diameter_avp group_of(struct octets octets)
{
	return (struct diameter_avp){ .data = octets.data, .size = octets.size };
}

static struct octets body_of(struct diameter_writer *writer)
{
	g_autoptr(GByteArray) octets = diameter_writer_finish(writer);
	g_autoptr(GString) text = g_string_new("");

	for (size_t i = DIAMETER_HEADER_SIZE; i < octets->len; i++)
		g_string_append_printf(text, "%02x", octets->data[i]);
	return hex("%s", text->str);
}

static void a_group_counts_the_padding_of_its_members_but_a_member_does_not(void **state)
{
	struct diameter_writer *writer = diameter_writer_new(0, 0, 0);

	avp_open(writer, AVP_CHARGING_RULE_REMOVE);
	avp_put_text(writer, AVP_ERROR_MESSAGE, "a");
	avp_close(writer);
	assert_octets(body_of(writer), "000003ea c0000018 000028af 00000119 00000009 61000000");
}

static void the_same_code_of_another_vendor_is_another_avp(void **state)
{
	struct diameter_avp group =
		group_of(hex("0000010c c0000010 000028af 00000001 0000010c 4000000c 00000002"));
	uint32_t value = 0;

	assert_true(avp_get_u32(group, AVP_RESULT_CODE, &value));
	assert_int_equal(value, 2);
}

static void a_length_that_is_too_short_or_too_long_ends_the_search(void **state)
{
	static const char *const broken[] = { "0000010c 40000000 00000001",
					      "0000010c 40000010 00000001", "0000010c c0000008",
					      "0000010c" };

	for (size_t i = 0; i < G_N_ELEMENTS(broken); i++) {
		assert_null(avp_find(group_of(hex("%s", broken[i])), AVP_ANY).data);
		assert_false(avp_is_group(group_of(hex("%s", broken[i]))));
	}
}

static void a_time_goes_on_past_the_wrap_of_2036(void **state)
{
	time_t time = 0;

	assert_true(avp_time(group_of(hex("ffffffff")), &time));
	assert_int_equal(time, 2085978495);
	assert_true(avp_time(group_of(hex("00000001")), &time));
	assert_int_equal(time, 2085978497);
}

static void a_rate_above_32_bits_is_sent_in_its_extended_form(void **state)
{
	struct diameter_writer *writer = diameter_writer_new(0, 0, 0);
	uint64_t rates[] = { 5000, 20000000000 }, read[2];

	gx_put_rates(writer, GX_AMBR, rates, true);
	assert_true(gx_get_rates(group_of(body_of(writer)), GX_AMBR, read));
	assert_memory_equal(read, rates, sizeof(rates));
}

static void any_change_to_a_rule_is_read_or_refused(void **state)
{
	struct diameter_writer *writer = diameter_writer_new(0, 0, 0);

	avp_put_text(writer, AVP_MONITORING_KEY, "key");
	avp_open(writer, AVP_FLOW_INFORMATION);
	avp_put_text(writer, AVP_FLOW_DESCRIPTION,
		     "permit out 17 from 192.0.2.0/24 1-9 to 100.64.0.7");
	avp_put_u32(writer, AVP_FLOW_DIRECTION, TFT_UPLINK);
	avp_put_u32(writer, AVP_SECURITY_PARAMETER_INDEX, 7);
	avp_close(writer);
	avp_open(writer, AVP_QOS_INFORMATION);
	gx_put_rates(writer, GX_MBR, (uint64_t[]){ 1, 2 }, true);
	gx_put_arp(writer, 3, true, false);
	avp_close(writer);
	mutate(check_diameter, body_of(writer));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_group_counts_the_padding_of_its_members_but_a_member_does_not),
		cmocka_unit_test(the_same_code_of_another_vendor_is_another_avp),
		cmocka_unit_test(a_length_that_is_too_short_or_too_long_ends_the_search),
		cmocka_unit_test(a_time_goes_on_past_the_wrap_of_2036),
		cmocka_unit_test(a_rate_above_32_bits_is_sent_in_its_extended_form),
		cmocka_unit_test(any_change_to_a_rule_is_read_or_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
