// SPDX-License-Identifier: GPL-2.0-or-later
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <glib.h>

#include "lib/address.h"

static struct prefix prefix_of(const char *text)
{
	struct prefix prefix;

	assert_true(prefix_parse(text, &prefix));
	return prefix;
}

static void an_endpoint_is_read_in_every_form_and_survives_a_socket(void **state)
{
	static const char *const pairs[][2] = {
		{ "192.0.2.1", "192.0.2.1:7" },
		{ "192.0.2.1:65535", "192.0.2.1:65535" },
		{ "2001:DB8::1", "[2001:db8::1]:7" },
		{ "[2001:db8::1]", "[2001:db8::1]:7" },
		{ "[::]:80", "[::]:80" },
	};
	struct sockaddr_storage name;
	struct endpoint endpoint;

	for (size_t i = 0; i < G_N_ELEMENTS(pairs); i++) {
		assert_true(endpoint_parse(pairs[i][0], 7, &endpoint));
		endpoint_to_socket(&endpoint, &name);
		endpoint = endpoint_from_socket((struct sockaddr *)&name);
		assert_string_equal(endpoint_text(&endpoint).text, pairs[i][1]);
	}
}

static void malformed_texts_are_refused(void **state)
{
	static const char *const texts[] = { "",           "192.0.2",         "192.0.2.010",
					     "192.0.2.1:", "192.0.2.1:65536", "192.0.2.1:-1",
					     "[::1",       "[::1]80",         "host",
					     "10.0.0.1/8", "10.0.0.0/33",     "10.0.0.0/",
					     "::/129" };
	struct endpoint endpoint;
	struct prefix prefix;

	for (size_t i = 0; i < G_N_ELEMENTS(texts); i++) {
		assert_false(endpoint_parse(texts[i], 7, &endpoint));
		assert_false(prefix_parse(texts[i], &prefix));
	}
}

static void a_prefix_holds_exactly_the_addresses_that_share_its_bits(void **state)
{
	for (int length = 0; length <= 128; length++) {
		struct prefix prefix = { .length = length };

		for (int bit = 0; bit < 128; bit++) {
			struct address address = { 0 };

			address.octets[bit / 8] = 0x80 >> bit % 8;
			assert_int_equal(prefix_contains(&prefix, &address), bit >= length);
		}
	}
}

static void the_families_do_not_overlap(void **state)
{
	struct prefix all4 = prefix_of("0.0.0.0/0"), all6 = prefix_of("::/0");
	struct prefix host = prefix_of("10.1.2.3"), other = prefix_of("10.1.2.0/31");

	assert_string_equal(prefix_text(&host).text, "10.1.2.3/32");
	assert_true(prefix_overlaps(&host, &all4) && prefix_overlaps(&all4, &host));
	assert_false(prefix_overlaps(&all4, &all6) || prefix_overlaps(&host, &other));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_endpoint_is_read_in_every_form_and_survives_a_socket),
		cmocka_unit_test(malformed_texts_are_refused),
		cmocka_unit_test(a_prefix_holds_exactly_the_addresses_that_share_its_bits),
		cmocka_unit_test(the_families_do_not_overlap),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
