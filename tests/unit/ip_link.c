// SPDX-License-Identifier: GPL-2.0-or-later
#include "codecs/support.h"
#include "proto/gtpu.h"

#define ROUTER_SOLICITATION "85 00 0000 00000000 01 01 020000000002"
#define NEIGHBOUR_SOLICITATION "87 00 0000 00000000 fe80 0000 0000 0000 0000 0000 0000 000%d"
#define INFORMATION_REQUEST "0b 123456 0001 000a 00030001020000000002 0006 0004 0016 0017"

static struct octets dhcp(const char *options)
{
	return hex("01 01 06 00 12345678 0000 0000 %0448d 63825363 %s ff", 0, options);
}

/* Absent if there is no answer. Each answer stays valid for the next three. */
static struct octets answer(const char *from, const char *to, uint16_t port, struct octets payload)
{
	static uint8_t buffers[4][IP_LINK_PACKET_SIZE];
	static unsigned int turn;
	struct writer writer = { .data = buffers[turn++ % 4], .capacity = IP_LINK_PACKET_SIZE };
	uint8_t buffer[IP_LINK_PACKET_SIZE];
	struct ip_packet packet = {
		.source = { address(from), port == 67 ? 68 : 546 },
		.destination = { address(to), port },
		.protocol = port ? IPPROTO_UDP : IPPROTO_ICMPV6,
		.hop_limit = 255,
		.payload = payload,
	};
	struct octets request = { buffer, ip_encode(&packet, buffer, sizeof(buffer)) };

	if (ip_link_answer(example_link(), request, &writer) != IP_LINK_ANSWERED)
		return (struct octets){ 0 };
	return written(&writer);
}

static void solicitations_are_answered_from_a_link_local_address(void **state)
{
	const struct octets answers[] = {
		answer("fe80::2", "ff02::2", 0, hex(ROUTER_SOLICITATION)),
		answer("::", "ff02::2", 0, hex("85 00 0000 00000000")),
		answer("fe80::2", "ff02::1:ff00:1", 0, hex(NEIGHBOUR_SOLICITATION, 1)),
	};

	assert_string_equal(
		dissect(0, answers, 3,
			"ipv6.src ipv6.dst ipv6.hlim icmpv6.type icmpv6.opt.prefix "
			"icmpv6.opt.prefix.flag icmpv6.opt.mtu icmpv6.opt.rdnss icmpv6.nd.na.flag"),
		"fe80::1;fe80::2;255;134;2001:db8:100:7::;0x40;1400;2001:db8:5::53,2001:db8:5::54;;\n"
		"fe80::1;ff02::1;255;134;2001:db8:100:7::;0x40;1400;2001:db8:5::53,2001:db8:5::54;;\n"
		"fe80::1;fe80::2;255;136;;;;;0xe0000000;");
}

static void duplicate_address_detection_is_never_answered(void **state)
{
	assert_null(answer("::", "ff02::1:ff00:2", 0, hex(NEIGHBOUR_SOLICITATION, 2)).data);
	assert_null(answer("fe80::2", "ff02::1:ff00:3", 0, hex(NEIGHBOUR_SOLICITATION, 3)).data);
}

static void dhcpv6_names_the_servers_and_gives_no_addresses(void **state)
{
	struct octets reply = answer("fe80::2", "ff02::1:2", 547, hex(INFORMATION_REQUEST));

	assert_string_equal(
		dissect(0, &reply, 1,
			"udp.dstport dhcpv6.msgtype dhcpv6.xid dhcpv6.option.type "
			"dhcpv6.dns_server dhcpv6.sip_server_a"),
		"546;7;0x123456;1,2,23,22;2001:db8:5::53,2001:db8:5::54;2001:db8:5::60;");
	assert_null(answer("fe80::2", "ff02::1:2", 547, hex("01 123456")).data);
	assert_null(answer("fe80::2", "ff02::1:2", 547, hex("0b 123456 0003 0000")).data);
}

static void dhcpv4_leases_the_connections_address_and_no_other(void **state)
{
	const struct octets answers[] = {
		answer("0.0.0.0", "255.255.255.255", 67, dhcp("35 01 01")),
		answer("0.0.0.0", "255.255.255.255", 67,
		       dhcp("35 01 03 32 04 64400007 36 04 64400000")),
		answer("0.0.0.0", "255.255.255.255", 67, dhcp("35 01 03 32 04 64400008")),
		answer("0.0.0.0", "255.255.255.255", 67, dhcp("35 01 01 50 00")),
	};

	assert_string_equal(
		dissect(0, answers, 4,
			"ip.dst dhcp.option.dhcp dhcp.ip.your "
			"dhcp.option.domain_name_server dhcp.option.sip_server.address"),
		"100.64.0.7;2;100.64.0.7;203.0.113.53,203.0.113.54;203.0.113.60;\n"
		"100.64.0.7;5;100.64.0.7;203.0.113.53,203.0.113.54;203.0.113.60;\n"
		"255.255.255.255;6;0.0.0.0;;;\n"
		"100.64.0.7;5;100.64.0.7;203.0.113.53,203.0.113.54;203.0.113.60;");
}

static void dhcp_towards_another_host_is_not_ours(void **state)
{
	assert_null(answer("100.64.0.7", "203.0.113.1", 67, dhcp("35 01 01")).data);
	assert_null(answer("0.0.0.0", "255.255.255.255", 67, dhcp("35 01 03 36 04 cb007101")).data);
}

static void a_real_phones_solicitation_is_answered(void **state)
{
	GArray *payloads = captured("gtpu-iphone-volte-ipv6.pcap", "icmpv6.type == 133");
	struct gtpu_message message;

	assert_true(gtpu_decode(g_array_index(payloads, struct octets, 0), &message));
	assert_true(check_ip_link(message.packet));
}

static void a_real_clients_discover_gets_an_offer(void **state)
{
	GArray *payloads = captured("app-dhcp.pcap", "dhcp.option.dhcp == 1");
	struct octets offer =
		answer("0.0.0.0", "255.255.255.255", 67, g_array_index(payloads, struct octets, 0));

	assert_string_equal(dissect(0, &offer, 1, "dhcp.option.dhcp dhcp.ip.your"),
			    "2;100.64.0.7;");
}

static void mutated_requests_keep_the_properties(void **state)
{
	mutate(check_ip_link, hex(ROUTER_SOLICITATION));
	mutate(check_ip_link, hex(INFORMATION_REQUEST));
	mutate(check_ip_link, dhcp("35 01 03 32 04 64400007 3d 03 010203"));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(solicitations_are_answered_from_a_link_local_address),
		cmocka_unit_test(duplicate_address_detection_is_never_answered),
		cmocka_unit_test(dhcpv6_names_the_servers_and_gives_no_addresses),
		cmocka_unit_test(dhcpv4_leases_the_connections_address_and_no_other),
		cmocka_unit_test(dhcp_towards_another_host_is_not_ours),
		cmocka_unit_test(a_real_phones_solicitation_is_answered),
		cmocka_unit_test(a_real_clients_discover_gets_an_offer),
		cmocka_unit_test(mutated_requests_keep_the_properties),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
