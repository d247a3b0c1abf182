// SPDX-License-Identifier: GPL-2.0-or-later
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <string.h>

#include "lib/http_client.h"
#include "proto/pap.h"
#include "push/name.h"
#include "push/properties.h"

#define TYPE "Multipart/Related; type=\"a;boundary=no\"; Boundary=\"b\""
#define CONTROL                                                                                \
	"<?xml version=\"1.0\"?><!DOCTYPE pap SYSTEM \"pap.dtd\"><pap>"                        \
	"<push-message push-id=\"a&amp;b\" deliver-before-timestamp=\"2030-01-01T00:00:00Z\">" \
	"<address address-value=\"WAPPUSH=a%40b/TYPE=USER@ppg\"/>"                             \
	"<quality-of-service priority=\"High\"/></push-message></pap>"
#define PUSH(headers, content) \
	"--b\r\n\r\n" CONTROL "\r\n--b \r\n" headers "\r\n" content "\r\n--b--"

static void assert_content(const char *body, const char *expected)
{
	struct pap_request request;
	struct pap_outcome fault;

	pap_request_init(&request);
	assert_true(pap_decode(TYPE, body, strlen(body), &request, &fault));
	assert_string_equal(request.push_id, "a&b");
	assert_int_equal(request.deliver_before_ms, 1893456000000);
	assert_int_equal(request.priority, PAP_HIGH);
	assert_int_equal(g_bytes_get_size(request.content), strlen(expected));
	if (*expected)
		assert_memory_equal(g_bytes_get_data(request.content, NULL), expected,
				    strlen(expected));
	pap_request_clear(&request);
}

static enum pap_code code_of(const void *body, size_t size)
{
	struct pap_request request;
	struct pap_outcome fault;

	pap_request_init(&request);
	pap_decode("application/xml", body, size, &request, &fault);
	pap_request_clear(&request);
	return fault.code;
}

static void content_comes_out_exactly_as_it_went_in(void **state)
{
	assert_content(PUSH("", ""), "");
	assert_content(PUSH("A: b\r\n c\r\n", "\r\n--bb\r\n--b-\r\n"), "\r\n--bb\r\n--b-\r\n");
	assert_content(PUSH("content-transfer-encoding: BASE64\r\n", "aGVs\r\nbG8="), "hello");
	assert_content(PUSH("Content-Transfer-Encoding: quoted-printable\r\n", "a=3D=\r\nb"),
		       "a=b");
	assert_content("preamble\n--b\n\n\n" CONTROL "\n--b\n\nends in CR\r\n--b--\nepilogue",
		       "ends in CR\r");
}

static void a_control_document_may_have_a_bom_or_be_utf16(void **state)
{
	static const char query[] = "\ufeff<pap><statusquery-message push-id=\"\u00e9\"/></pap>";
	size_t size;
	g_autofree char *wide = g_convert(query, -1, "UTF-16LE", "UTF-8", NULL, &size, NULL);

	assert_int_equal(code_of(query, strlen(query)), 0);
	assert_int_equal(code_of(wide, size), 0);
}

static void what_is_not_pap_gets_its_code(void **state)
{
	static const char *const bad[] = {
		"<pap/>",
		"<html><cancel-message push-id='a'/></html>",
		"<pap><cancel-message/></pap>",
		"<pap><cancel-message push-id='a'/><cancel-message push-id='b'/></pap>",
		"<pap><cancel-message push-id='a'/></pap><pap/>",
		"<pap><cancel-message push-id='a'><a><a><a><a><a><a><a/></a></a></a></a></a></a></cancel-message></pap>",
		"<!DOCTYPE pap [<!ENTITY a 'b'>]><pap><cancel-message push-id='a'/></pap>",
	};
	static const char capabilities[] = "<pap><ccq-message/></pap>";

	for (size_t i = 0; i < G_N_ELEMENTS(bad); i++)
		assert_int_equal(code_of(bad[i], strlen(bad[i])), PAP_BAD_REQUEST);
	assert_int_equal(code_of(CONTROL, strlen(CONTROL)), PAP_BAD_REQUEST); /* no content */
	assert_int_equal(code_of(capabilities, strlen(capabilities)), PAP_NOT_IMPLEMENTED);
}

static enum pap_code code_with(const char *start, const char *format, int times, const char *end)
{
	g_autoptr(GString) text = g_string_new(start);

	for (int i = 0; i < times; i++)
		g_string_append_printf(text, format, i);
	g_string_append(text, end);
	return code_of(text->str, text->len);
}

static void addresses_and_attributes_are_limited(void **state)
{
	static const char start[] = "<pap><cancel-message push-id='a'>";
	static const char end[] = "</cancel-message></pap>";

	assert_int_equal(code_with(start, "<address address-value='%d'/>", 1000, end), 0);
	assert_int_equal(code_with(start, "<address address-value='%d'/>", 1001, end),
			 PAP_BAD_REQUEST);
	assert_int_equal(code_with("<pap", " a%d='='", 32, "><cancel-message push-id='a'/></pap>"),
			 0);
	assert_int_equal(code_with("<pap", " a%d='='", 33, "><cancel-message push-id='a'/></pap>"),
			 PAP_BAD_REQUEST);
}

static void each_user_has_one_name(void **state)
{
	static const char *const pairs[][2] = {
		{ "alice", "sip:alice@example.net" },
		{ "SIPS:%61lice@EXAMPLE.net:5061;transport=tls", "sip:alice@example.net" },
		{ "Alice@other.example", "sip:Alice@other.example" },
		{ "a%0Ab@c", "sip:a%0Ab@c" },
		{ "+1 (555) 010-0", "tel:+15550100" },
		{ "sip:+1555@other.example;user=phone", "tel:+1555" },
		{ "sip:+1555@other.example", "sip:+1555@other.example" },
		{ "tel:555;phone-context=a", "" },
		{ "mailto:a@b", "" },
		{ "a b", "" },
		{ "", "" },
	};

	for (size_t i = 0; i < G_N_ELEMENTS(pairs); i++) {
		g_autofree char *name = name_of_user(pairs[i][0], "example.net");

		assert_string_equal(name ?: "", pairs[i][1]);
	}
}

static void a_url_is_within_another_only_below_its_path(void **state)
{
	static const char *const inside[] = { "https://a.example/r",
					      "HTTPS://A.example:443/r/1?x=/../",
					      "https://a.example/x/../r/2" };
	static const char *const outside[] = {
		"http://a.example/r",
		"https://a.example:444/r",
		"https://a.example.b/r",
		"https://a.example@b/r",
		"https://u@a.example/r",
		"https://a.example/rx",
		"https://a.example/r/../x",
		"https://a.example/r/%2e%2e/x",
		"https://a.example/r/..;/x",
		"https://a.example/r/%2Fx",
		"https://a.example/r\r\nX: y",
		"file:///r",
		"a.example/r",
		"",
	};

	for (size_t i = 0; i < G_N_ELEMENTS(inside); i++)
		assert_true(http_url_is_within(inside[i], "https://a.example/r"));
	for (size_t i = 0; i < G_N_ELEMENTS(outside); i++)
		assert_false(http_url_is_within(outside[i], "https://a.example/r"));
}

static void damaged_requests_get_a_well_formed_answer(void **state)
{
	check_mutations(check_pap,
			PUSH("Content-Type: a/b\r\nContent-Transfer-Encoding: base64\r\n", "aGk="),
			5000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(content_comes_out_exactly_as_it_went_in),
		cmocka_unit_test(a_control_document_may_have_a_bom_or_be_utf16),
		cmocka_unit_test(what_is_not_pap_gets_its_code),
		cmocka_unit_test(addresses_and_attributes_are_limited),
		cmocka_unit_test(each_user_has_one_name),
		cmocka_unit_test(a_url_is_within_another_only_below_its_path),
		cmocka_unit_test(damaged_requests_get_a_well_formed_answer),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
