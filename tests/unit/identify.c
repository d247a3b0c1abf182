// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/policy/identify.h"
#include "codecs/support.h"
#include "policy_codecs/properties.h"

#define IPV4(size, protocol) "4500 " size " 0000 0000 40" protocol " 0000 64400007 cb0071c8"
#define NOISE "ffeeddccbbaa99887766554433221100"
#define TCP_TO(port) "c350 " port " 00000001 00000001 5018 ffff 0000 0000"

static void a_wildcard_stands_for_every_name_below_its_domain_and_no_other(void **state)
{
	assert_true(host_matches("*.example.net", "a.b.example.net"));
	assert_false(host_matches("*.example.net", "example.net"));
	assert_false(host_matches("*.example.net", ".example.net"));
	assert_false(host_matches("*.example.net", "myexample.net"));
	assert_false(host_matches("example.net", "www.example.net"));
}

static void a_port_alone_makes_no_application(void **state)
{
	static const uint16_t ports[] = { 53, 80, 123, 443, 3478, 5060 };

	assert_true(identify_start());
	for (size_t i = 0; i < 2 * G_N_ELEMENTS(ports); i++) {
		struct octets ip = hex(i % 2 ? IPV4("0068", "06") TCP_TO("%04x") "%s" :
					       IPV4("005c", "11") "c350 %04x 0048 0000 %s",
				       ports[i / 2], NOISE NOISE NOISE NOISE);
		struct identity identity = { 0 };
		struct sluice_packet packet;

		assert_true(describe_packet(ip, &packet));
		for (int sent = 0; sent < 64; sent++)
			identify(&identity, &packet, ip);
		assert_string_equal(app_names[identity.app], "");
		identity_clear(&identity);
	}
}

static void chromiums_scattered_hello_gives_its_name(void **state)
{
	GArray *datagrams = captured("app-quic-chromium.pcap", "frame.number == 1");
	static struct quic_hello hello;
	char name[SERVER_NAME_SIZE];

	assert_int_equal(quic_hello_add(&hello, g_array_index(datagrams, struct octets, 0), name),
			 HELLO_NAMED);
	assert_string_equal(name, "www.google.de");
}

static void a_hello_is_put_together_from_frames_in_any_order(void **state)
{
	/* PING, an ACK, the end of the hello, padding, and then its start */
	mutate(check_quic_hello,
	       hex("01 02 00 00 00 00  06 2f 0e 0000 000a 0008 00 0005 612e6e6574  0000"
		   "06 00 2f 01 000039 0303 %064d 00 0002 1301 01 00 000e",
		   0));
}

static void any_change_to_an_http_request_is_survived(void **state)
{
	mutate(check_identify,
	       hex(IPV4("0047", "06") TCP_TO(
		       "0050") "474554202f20485454502f312e310d0a 486f73743a20612e6e65740d0a 0d0a"));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_wildcard_stands_for_every_name_below_its_domain_and_no_other),
		cmocka_unit_test(a_port_alone_makes_no_application),
		cmocka_unit_test(chromiums_scattered_hello_gives_its_name),
		cmocka_unit_test(a_hello_is_put_together_from_frames_in_any_order),
		cmocka_unit_test(any_change_to_an_http_request_is_survived),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
