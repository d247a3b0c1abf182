// SPDX-License-Identifier: GPL-2.0-or-later
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <string.h>

#include "lib/sip/digest.h"
#include "push/properties.h"

static const char *password_of(const char *name)
{
	return strcmp(name, "Mufasa") ? NULL : "Circle Of Life";
}

static enum digest_result check(struct digest *digest, const char *header, uint64_t now_ms)
{
	su_home_t *home = su_home_new(sizeof(*home));
	const struct digest_query query = { sip_authorization_make(home, header), "r", "GET",
					    password_of, now_ms };
	g_autofree char *name = NULL;
	enum digest_result result = digest_check(digest, &query, &name);

	su_home_unref(home);
	return result;
}

static char *md5(char *text)
{
	g_autofree char *owned = text;

	return g_compute_checksum_for_string(G_CHECKSUM_MD5, owned, -1);
}

static enum digest_result answer(struct digest *digest, const char *challenge, const char *name,
				 const char *password, int count, uint64_t now_ms)
{
	const char *start = strstr(challenge, "nonce=\"") + 7;
	g_autofree char *nonce = g_strndup(start, strcspn(start, "\""));
	g_autofree char *secret = md5(g_strconcat(name, ":r:", password, NULL));
	g_autofree char *request = md5(g_strdup("GET:/"));
	g_autofree char *response =
		md5(g_strdup_printf("%s:%s:%08x:c:auth:%s", secret, nonce, count, request));
	g_autofree char *header = g_strdup_printf(
		"Digest username=\"%s\", realm=\"r\", nonce=\"%s\", uri=\"/\", qop=auth, nc=%08x, "
		"cnonce=\"c\", response=\"%s\"",
		name, nonce, count, response);

	return check(digest, header, now_ms);
}

static void a_nonce_serves_once_for_each_count_and_for_five_minutes(void **state)
{
	struct digest *digest = digest_new(), *restarted = digest_new();
	g_autofree char *challenge = digest_challenge(digest, "r", false, 1000);
	const char *password = password_of("Mufasa");

	assert_int_equal(answer(digest, challenge, "Mufasa", "guess", 1, 1000), DIGEST_WRONG);
	assert_int_equal(answer(digest, challenge, "Scar", "", 1, 1000), DIGEST_WRONG);
	assert_int_equal(answer(digest, challenge, "Mufasa", password, 1, 1000), DIGEST_VALID);
	assert_int_equal(answer(digest, challenge, "Mufasa", password, 1, 1000), DIGEST_STALE);
	assert_int_equal(answer(digest, challenge, "Mufasa", password, 2, 301000), DIGEST_VALID);
	assert_int_equal(answer(digest, challenge, "Mufasa", password, 3, 301001), DIGEST_STALE);
	assert_int_equal(answer(restarted, challenge, "Mufasa", password, 9, 1000), DIGEST_STALE);
	digest_free(digest);
	digest_free(restarted);
}

static void the_empty_credentials_of_a_first_ims_request_are_challenged(void **state)
{
	struct digest *digest = digest_new();

	assert_int_equal(
		check(digest,
		      "Digest username=\"Mufasa\", realm=\"r\", uri=\"/\", nonce=\"\", response=\"\"",
		      1),
		DIGEST_ABSENT);
	assert_int_equal(check(digest, "Digest username=\"Mufasa\", realm=\"other\"", 1),
			 DIGEST_ABSENT);
	digest_free(digest);
}

static void a_length_is_found_in_its_long_and_short_form(void **state)
{
	static const struct {
		const char *head;
		int body;
	} cases[] = {
		{ "A\r\ncontent-length :  12\r\n\r\n", 12 },
		{ "A\r\nLength: 1\r\nl:0\r\n\r\n", 0 },
		{ "A\r\nX-Content-Length: 1\r\n\r\n", -1 },
		{ "A\r\nl: -1\r\n\r\n", -1 },
	};

	for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
		size_t size = strlen(cases[i].head);

		assert_int_equal(sip_framed_size(cases[i].head, size),
				 cases[i].body < 0 ? -1 : (int)size + cases[i].body);
	}
}

static msg_t *parse_with(const char *header, int times)
{
	g_autoptr(GString) text =
		g_string_new("OPTIONS sip:a SIP/2.0\r\nv: SIP/2.0/UDP a\r\nf: sip:a\r\n"
			     "t: sip:a\r\ni: 1\r\nCSeq: 1 OPTIONS\r\n");

	while (times--)
		g_string_append(text, header);
	g_string_append(text, "\r\n");
	return sip_parse(text->str, text->len);
}

static void a_repeated_or_broken_header_is_a_fault_only_if_we_read_it(void **state)
{
	g_autoptr(msg_t) repeated = parse_with("Expires: 1\r\n", 2);
	g_autoptr(msg_t) broken = parse_with("Contact: <\r\n", 1);
	g_autoptr(msg_t) harmless = parse_with("Date: today\r\nMax-Forwards: 1\r\n", 2);

	assert_string_equal(sip_fault(repeated), "Bad Expires Header");
	assert_string_equal(sip_fault(broken), "Bad Contact Header");
	assert_null(sip_fault(harmless));
}

static void the_number_of_headers_is_limited(void **state)
{
	g_autoptr(msg_t) many = parse_with("A: b\r\n", 400);

	assert_non_null(many);
	assert_null(parse_with("A: b\r\n", 600));
}

static void damaged_requests_give_only_clean_facts(void **state)
{
	check_mutations(
		check_sip,
		"SUBSCRIBE sip:a@a SIP/2.0\r\nVia: SIP/2.0/UDP [::1]:1;branch=z9hG4bK1;rport\r\n"
		"Record-Route: <sip:192.0.2.2;transport=tcp;lr>, <sips:p>\r\n"
		"f: \"A\" <sip:a@a>;tag=1\r\nt: <sip:+1%35@a;user=phone>\r\ni: 1\r\nCSeq: 1 SUBSCRIBE\r\n"
		"Contact: <sip:u@h:1;gr=urn:x?a=b>;q=0.5;+sip.instance=\"<urn:y>\"\r\n"
		"Authorization: Digest username=\"a\", realm=\"a\", nonce=\"1.2.3\", uri=\"/\",\r\n"
		" qop=auth, nc=1, cnonce=\"c\", response=\"0\", algorithm=MD5\r\n"
		"Event: ua-profile;appid=\"mail;q=0.7, b\"\r\nAccept: text/*;q=1\r\nExpires: 1\r\n"
		"P-Access-Network-Info: 3GPP-NR;a=b\r\nContent-Length: 2\r\n\r\nab",
		10000);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_nonce_serves_once_for_each_count_and_for_five_minutes),
		cmocka_unit_test(the_empty_credentials_of_a_first_ims_request_are_challenged),
		cmocka_unit_test(a_length_is_found_in_its_long_and_short_form),
		cmocka_unit_test(a_repeated_or_broken_header_is_a_fault_only_if_we_read_it),
		cmocka_unit_test(the_number_of_headers_is_limited),
		cmocka_unit_test(damaged_requests_give_only_clean_facts),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
