// SPDX-License-Identifier: GPL-2.0-or-later
/* A stateless DHCPv6 server (RFC 8415 6.1): it names the DNS servers and the P-CSCFs. */
#include "proto/ip_link.h"

#define CLIENT_PORT 546
#define REPLY 7
#define INFORMATION_REQUEST 11
#define DUID_MAX_SIZE 130

enum option {
	CLIENT_IDENTIFIER = 1,
	SERVER_IDENTIFIER = 2,
	IA_NA = 3,
	IA_TA = 4,
	SIP_SERVERS = 22, /* RFC 3319 */
	DNS_SERVERS = 23, /* RFC 3646 */
	IA_PD = 25,
};

/* A DUID-LL of a locally administered address. It need only be unique on a link of two. */
static const uint8_t server_duid[] = { 0, 3, 0, 1, 0x02, 0, 0, 0, 0, 1 };

static void write_option(struct writer *writer, uint16_t option, struct octets value)
{
	write_number(writer, option, 2);
	write_number(writer, value.size, 2);
	write_octets(writer, value.data, value.size);
}

static void write_servers(struct writer *writer, uint16_t option,
			  const struct ip_link_servers *servers)
{
	size_t size = ip_link_servers_size(servers, sizeof(struct in6_addr));

	if (!size)
		return;

	write_number(writer, option, 2);
	write_number(writer, size, 2);
	ip_link_write_servers(writer, servers, sizeof(struct in6_addr));
}

/* 16.12: a request that asks for addresses, or names another server, is discarded. */
static bool read_options(struct reader *reader, struct octets *client)
{
	while (reader->left) {
		uint16_t option = read_number(reader, 2);
		struct octets value = read_octets(reader, read_number(reader, 2));

		if (option == CLIENT_IDENTIFIER)
			*client = value;
		if (option == IA_NA || option == IA_TA || option == IA_PD)
			return false;
		if (option == SERVER_IDENTIFIER && (value.size != sizeof(server_duid) ||
						    memcmp(value.data, server_duid, value.size)))
			return false;
	}
	return !reader->failed && client->size <= DUID_MAX_SIZE;
}

bool ip_link_answer_dhcp6(const struct ip_link *link, const struct ip_packet *request,
			  struct ip_packet *answer, struct writer *payload)
{
	struct reader reader = reader_of(request->payload);
	uint8_t type = read_number(&reader, 1);
	uint32_t transaction = read_number(&reader, 3);
	struct octets client = { 0 };

	if (type != INFORMATION_REQUEST || !read_options(&reader, &client) ||
	    !address_is_set(&request->source.address))
		return false;

	answer->source.address = link->router_ipv6;
	answer->destination = (struct endpoint){ request->source.address, CLIENT_PORT };

	write_number(payload, REPLY << 24 | transaction, 4);
	if (client.data)
		write_option(payload, CLIENT_IDENTIFIER, client);
	write_option(payload, SERVER_IDENTIFIER, OCTETS(server_duid));
	write_servers(payload, DNS_SERVERS, &link->dns);
	write_servers(payload, SIP_SERVERS, &link->p_cscf);
	return true;
}
