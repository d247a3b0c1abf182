// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/charging/http_redirect.h"
#include "charging/properties.h"
#include "codecs/support.h"

#define URL "http://portal.example.net/top-up"
#define HEADER_SUM 0x6617 /* of the IPv4 header below, without its length */
#define GET "474554202f20485454502f312e310d0a0d0a"

/* From 100.64.0.7:50000 to 203.0.113.200:80, with sequence number 1000, acknowledging 77. */
static struct octets segment(int flags, const char *data)
{
	size_t size = 40 + strlen(data) / 2;

	return hex("4500 %04zx 00004000 4006 %04zx 64400007 cb0071c8 c350 0050 000003e8 0000004d "
		   "50%02x ffff 00000000 %s",
		   size, 0xffff - HEADER_SUM - size, flags, data);
}

static struct octets answer_to(struct octets packet, uint8_t *buffer)
{
	bool redirected;

	return (struct octets){ buffer, http_redirect_answer(packet, URL, buffer, &redirected) };
}

static void tshark_reads_the_handshake_and_the_redirection(void **state)
{
	uint8_t buffers[2][HTTP_REDIRECT_PACKET_MAX];
	struct octets answers[] = { answer_to(segment(0x02, ""), buffers[0]),
				    answer_to(segment(0x18, GET), buffers[1]) };

	assert_non_null(strstr(dissect(0, answers, 1, "ip.src tcp.srcport tcp.flags tcp.ack_raw"),
			       "203.0.113.200;80;0x0012;1001;"));
	assert_non_null(strstr(dissect(0, answers + 1, 1,
				       "tcp.seq_raw tcp.ack_raw http.response.code http.location"),
			       "77;1018;302;" URL ";"));
}

static void what_is_no_request_gets_no_answer(void **state)
{
	uint8_t buffer[HTTP_REDIRECT_PACKET_MAX];

	assert_int_equal(answer_to(segment(0x10, ""), buffer).size, 0);
	assert_int_equal(answer_to(segment(0x14, GET), buffer).size, 0);
	assert_int_equal(answer_to(segment(0x18, "16030100"), buffer).size, 0);
}

static void a_url_cannot_add_a_header(void **state)
{
	g_autofree char *longest = g_strnfill(HTTP_REDIRECT_URL_MAX + 1, 'a');

	assert_false(http_redirect_allows(URL "\r\nSet-Cookie: a=b"));
	assert_false(http_redirect_allows(longest));
	assert_true(http_redirect_allows(longest + 1));
}

static void damaged_packets_are_ignored_or_answered_soundly(void **state)
{
	mutate(check_http_redirect, segment(0x18, GET));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(tshark_reads_the_handshake_and_the_redirection),
		cmocka_unit_test(what_is_no_request_gets_no_answer),
		cmocka_unit_test(a_url_cannot_add_a_header),
		cmocka_unit_test(damaged_packets_are_ignored_or_answered_soundly),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
