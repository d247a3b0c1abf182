// SPDX-License-Identifier: GPL-2.0-or-later
#include "codecs/support.h"
#include "policy_codecs/properties.h"

#define ELEMENTS "01 01 02  02 01 01  03 05 04 63686174"

static const struct operator_report report = {
	.has_data_off = true,
	.data_off = true,
	.has_registration = true,
	.registration = OPERATOR_REGISTRATION_IMS,
	.has_services = true,
	.service_count = 1,
	.services = { "chat" },
	.counter = 1,
};

static enum operator_result decode(struct octets value,
				   const struct operator_subscriber *subscriber)
{
	struct operator_report read;

	return operator_decode(value, example_plmn, subscriber, &read);
}

static void the_plain_form_is_as_the_manual_shows_it(void **state)
{
	uint8_t buffer[OPERATOR_MAX_SIZE];
	struct octets value = { buffer, operator_encode(&report, example_plmn, NULL, buffer) };

	assert_octets(value, "00f110 10" ELEMENTS);
}

static void no_bit_of_a_sealed_container_can_be_changed(void **state)
{
	uint8_t buffer[OPERATOR_MAX_SIZE];
	struct octets value = { buffer, operator_encode(&report, example_plmn, &example_subscriber,
							buffer) };

	assert_int_equal(decode(value, &example_subscriber), OPERATOR_OPENED);
	assert_int_equal(decode(value, NULL), OPERATOR_NO_KEY);
	for (size_t bit = 0; bit < 8 * value.size; bit++) {
		buffer[bit / 8] ^= 1 << bit % 8;
		assert_true(decode(value, &example_subscriber) > OPERATOR_OPENED);
		buffer[bit / 8] ^= 1 << bit % 8;
	}
}

static void two_subscribers_with_one_secret_have_different_keys(void **state)
{
	struct operator_subscriber other = { "001010000000002", example_subscriber.secret };
	uint8_t buffer[OPERATOR_MAX_SIZE];
	struct octets value = { buffer, operator_encode(&report, example_plmn, &other, buffer) };

	assert_int_equal(decode(value, &example_subscriber), OPERATOR_FORGED);
}

static void an_element_that_comes_twice_is_malformed(void **state)
{
	assert_int_equal(decode(hex("00f110 10 010101 010102"), NULL), OPERATOR_MALFORMED);
}

static void any_change_to_a_container_is_read_or_refused(void **state)
{
	mutate(check_operator_container, hex("00f110 10" ELEMENTS));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_plain_form_is_as_the_manual_shows_it),
		cmocka_unit_test(no_bit_of_a_sealed_container_can_be_changed),
		cmocka_unit_test(two_subscribers_with_one_secret_have_different_keys),
		cmocka_unit_test(an_element_that_comes_twice_is_malformed),
		cmocka_unit_test(any_change_to_a_container_is_read_or_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
