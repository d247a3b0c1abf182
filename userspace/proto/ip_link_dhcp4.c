// SPDX-License-Identifier: GPL-2.0-or-later
/* A DHCPv4 server (RFC 2131) with one address to lease: the connection's own, for its whole life.
 */
#include "proto/gtp.h"
#include "proto/ip_link.h"

#define CLIENT_PORT 68
#define BOOT_REQUEST 1
#define BOOT_REPLY 2
#define FLAG_BROADCAST 0x8000
#define HARDWARE_ADDRESS_SIZE 16
#define NAMES_SIZE 192
#define MAGIC_COOKIE 0x63825363
#define LEAST_SIZE 300 /* RFC 1542 2.1 */
#define FOREVER 0xffffffff
#define IPV4_SIZE sizeof(struct in_addr)

enum message_type {
	DISCOVER = 1,
	OFFER = 2,
	REQUEST = 3,
	ACK = 5,
	NAK = 6,
	INFORM = 8,
};

enum option {
	PAD = 0,
	SUBNET_MASK = 1,
	ROUTER = 3,
	DNS_SERVERS = 6,
	INTERFACE_MTU = 26,
	REQUESTED_ADDRESS = 50,
	LEASE_TIME = 51,
	MESSAGE_TYPE = 53,
	SERVER_IDENTIFIER = 54,
	CLIENT_IDENTIFIER = 61, /* echoed: RFC 6842 */
	RAPID_COMMIT = 80,      /* RFC 4039 */
	SIP_SERVERS = 120,      /* RFC 3361 */
	END = 255,
};

struct request {
	uint8_t type;
	uint16_t hardware, flags;
	uint32_t transaction;
	struct address client, requested, server;
	struct octets hardware_address, identifier;
	bool rapid_commit;
};

static bool read_request(struct octets payload, struct request *request)
{
	struct reader reader = reader_of(payload);
	uint8_t operation = read_number(&reader, 1), option;

	*request = (struct request){ .hardware = read_number(&reader, 3) >> 8 };
	request->transaction = read_number(&reader, 4);
	request->flags = read_number(&reader, 4) & 0xffff;
	request->client = gtp_read_address(&reader, IPV4_SIZE);
	read_octets(&reader, 3 * IPV4_SIZE);
	request->hardware_address = read_octets(&reader, HARDWARE_ADDRESS_SIZE);
	read_octets(&reader, NAMES_SIZE);
	if (read_number(&reader, 4) != MAGIC_COOKIE || operation != BOOT_REQUEST)
		return false;

	while (reader.left && (option = read_number(&reader, 1)) != END) {
		struct reader value;

		if (option == PAD)
			continue;

		value = reader_of(read_octets(&reader, read_number(&reader, 1)));
		if (option == MESSAGE_TYPE)
			request->type = read_number(&value, 1);
		else if (option == REQUESTED_ADDRESS)
			request->requested = gtp_read_address(&value, IPV4_SIZE);
		else if (option == SERVER_IDENTIFIER)
			request->server = gtp_read_address(&value, IPV4_SIZE);
		else if (option == CLIENT_IDENTIFIER)
			request->identifier = read_rest(&value);
		else if (option == RAPID_COMMIT)
			request->rapid_commit = true;
	}
	return !reader.failed;
}

/* 0 for no answer. */
static uint8_t answer_type(const struct ip_link *link, const struct request *request)
{
	const struct address *wanted =
		address_is_set(&request->requested) ? &request->requested : &request->client;

	switch (request->type) {
	case DISCOVER:
		return request->rapid_commit ? ACK : OFFER;
	case REQUEST:
		if (address_is_set(&request->server) &&
		    !address_equal(&request->server, &link->router_ipv4))
			return 0;
		return address_equal(wanted, &link->ipv4) ? ACK : NAK;
	case INFORM:
		return ACK;
	default:
		return 0;
	}
}

static void write_option(struct writer *writer, uint8_t option, uint32_t value, size_t size)
{
	write_number(writer, option, 1);
	write_number(writer, size, 1);
	write_number(writer, value, size);
}

static void write_zeros(struct writer *writer, size_t size)
{
	while (size--)
		write_number(writer, 0, 1);
}

static void write_settings(struct writer *writer, const struct ip_link *link)
{
	size_t dns_size = ip_link_servers_size(&link->dns, IPV4_SIZE);
	size_t sip_size = ip_link_servers_size(&link->p_cscf, IPV4_SIZE);

	write_option(writer, SUBNET_MASK, INADDR_BROADCAST, IPV4_SIZE);
	write_option(writer, ROUTER, ntohl(link->router_ipv4.words[3]), IPV4_SIZE);
	if (link->mtu)
		write_option(writer, INTERFACE_MTU, link->mtu, 2);

	if (dns_size) {
		write_number(writer, DNS_SERVERS, 1);
		write_number(writer, dns_size, 1);
		ip_link_write_servers(writer, &link->dns, IPV4_SIZE);
	}
	if (sip_size) {
		write_number(writer, SIP_SERVERS, 1);
		write_number(writer, 1 + sip_size, 1);
		write_number(writer, 1, 1); /* addresses, not names */
		ip_link_write_servers(writer, &link->p_cscf, IPV4_SIZE);
	}
}

static void write_answer(struct writer *writer, const struct ip_link *link,
			 const struct request *request, uint8_t type)
{
	bool leases = type != NAK && request->type != INFORM;

	write_number(writer, BOOT_REPLY << 24 | request->hardware << 8, 4);
	write_number(writer, request->transaction, 4);
	write_number(writer, request->flags, 4);
	write_number(writer, type == ACK ? ntohl(request->client.words[3]) : 0, IPV4_SIZE);
	write_number(writer, leases ? ntohl(link->ipv4.words[3]) : 0, IPV4_SIZE);
	write_zeros(writer, 2 * IPV4_SIZE);
	write_octets(writer, request->hardware_address.data, HARDWARE_ADDRESS_SIZE);
	write_zeros(writer, NAMES_SIZE);
	write_number(writer, MAGIC_COOKIE, 4);

	write_option(writer, MESSAGE_TYPE, type, 1);
	write_option(writer, SERVER_IDENTIFIER, ntohl(link->router_ipv4.words[3]), IPV4_SIZE);
	if (leases)
		write_option(writer, LEASE_TIME, FOREVER, 4);
	if (request->type == DISCOVER && type == ACK)
		write_option(writer, RAPID_COMMIT, 0, 0);
	if (type != NAK)
		write_settings(writer, link);
	if (request->identifier.size) {
		write_number(writer, CLIENT_IDENTIFIER << 8 | request->identifier.size, 2);
		write_octets(writer, request->identifier.data, request->identifier.size);
	}

	write_number(writer, END, 1);
	write_zeros(writer, writer->size < LEAST_SIZE ? LEAST_SIZE - writer->size : 0);
}

bool ip_link_answer_dhcp4(const struct ip_link *link, const struct ip_packet *packet,
			  struct ip_packet *answer, struct writer *payload)
{
	struct request request;
	uint8_t type = read_request(packet->payload, &request) ? answer_type(link, &request) : 0;

	if (!type)
		return false;

	answer->source.address = link->router_ipv4;
	answer->destination = (struct endpoint){ link->ipv4, CLIENT_PORT };
	if (type == NAK || (request.flags & FLAG_BROADCAST && !address_is_set(&request.client)))
		answer->destination.address.words[3] = INADDR_BROADCAST;

	write_answer(payload, link, &request, type);
	return true;
}
