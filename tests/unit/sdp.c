// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/sdp.h"
#include "codecs/support.h"
#include "policy_codecs/properties.h"

static const char message[] =
	"INVITE sip:bob@example.net SIP/2.0\r\ni: first\r\n\r\n--part\r\n\r\n"
	"v=0\r\nc=IN IP4 192.0.2.1\r\n"
	"m=audio 6000 RTP/AVP 0\r\n"
	"m=video 0 RTP/AVP 96\r\n"
	"m=video 6002/2 UDP/TLS/RTP/SAVPF 96\r\nc=IN IP6 2001:db8::1\r\na=rtcp:7000 IN IP6 2001:db8::1\r\n"
	"m=image 6004 udptl t38\r\n"
	"m=message 2855 TCP/MSRP *\n"
	"--part--\r\nm=audio 9 RTP/AVP 0\r\n";

static void describe(void *text, const struct sdp_media *media)
{
	g_string_append_printf(text, "%u:%s:%s:%u:%u ", media->index,
			       media->transport == SDP_RTP ? "rtp" : "msrp",
			       address_text(&media->address).text, media->port, media->rtcp_port);
	assert_int_equal(media->call, g_str_hash("first"));
}

static void each_live_medium_is_found_with_its_own_address_and_place(void **state)
{
	g_autoptr(GString) found = g_string_new("");
	struct sdp_scanner scanner = { 0 };

	sdp_scan(&scanner, OCTETS(message), describe, found);
	assert_string_equal(
		found->str,
		"0:rtp:192.0.2.1:6000:6001 2:rtp:2001:db8::1:6002:7000 4:msrp:192.0.2.1:2855:2856 ");
}

static void a_call_on_hold_announces_nothing(void **state)
{
	assert_false(check_sdp(OCTETS("v=0\r\nc=IN IP4 0.0.0.0\r\nm=audio 6000 RTP/AVP 0\r\n")));
}

static void any_change_to_a_message_reads_the_same_in_pieces(void **state)
{
	mutate(check_sdp, OCTETS(message));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_live_medium_is_found_with_its_own_address_and_place),
		cmocka_unit_test(a_call_on_hold_announces_nothing),
		cmocka_unit_test(any_change_to_a_message_reads_the_same_in_pieces),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
