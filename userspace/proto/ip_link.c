// SPDX-License-Identifier: GPL-2.0-or-later
/* Sorts the packets of a UE's link, and speaks neighbour discovery (RFC 4861) on it. */
#include "proto/ip_link.h"

#include <netinet/icmp6.h>

#include "proto/gtp.h"

#define DHCP4_SERVER_PORT 67
#define DHCP6_SERVER_PORT 547
#define DEFAULT_HOP_LIMIT 64
#define LINK_HOP_LIMIT 255
#define PREFIX_SIZE 8
#define FOREVER 0xffffffff
#define LONGEST_ROUTER_LIFETIME 0xffff
#define OPTION_RDNSS 25 /* RFC 8106 */
#define ROUTER_SOLICITED_OVERRIDE 0xe0000000

static const struct address all_nodes = { .octets = { 0xff, 0x02, [15] = 1 } };

size_t ip_link_servers_size(const struct ip_link_servers *servers, size_t address_size)
{
	size_t size = 0;

	for (size_t i = 0; i < servers->count; i++)
		if (gtp_address_size(&servers->at[i]) == address_size)
			size += address_size;
	return size;
}

void ip_link_write_servers(struct writer *writer, const struct ip_link_servers *servers,
			   size_t address_size)
{
	for (size_t i = 0; i < servers->count; i++)
		if (gtp_address_size(&servers->at[i]) == address_size)
			gtp_write_address(writer, &servers->at[i], address_size);
}

static void begin_option(struct writer *writer, uint8_t type, size_t size)
{
	write_number(writer, type, 1);
	write_number(writer, size / 8, 1);
}

/* The prefix is autonomous and not on-link, and lasts as long as the connection (11.2.1.3.4). */
static void write_router_advertisement(const struct ip_link *link, struct writer *writer)
{
	size_t dns_size = ip_link_servers_size(&link->dns, sizeof(struct in6_addr));
	bool other = dns_size || ip_link_servers_size(&link->p_cscf, sizeof(struct in6_addr));

	write_number(writer, (uint32_t)ND_ROUTER_ADVERT << 24, 4);
	write_number(writer, DEFAULT_HOP_LIMIT, 1);
	write_number(writer, other ? ND_RA_FLAG_OTHER : 0, 1);
	write_number(writer, LONGEST_ROUTER_LIFETIME, 2);
	write_number(writer, 0, 8);

	begin_option(writer, ND_OPT_PREFIX_INFORMATION, sizeof(struct nd_opt_prefix_info));
	write_number(writer, 8 * PREFIX_SIZE, 1);
	write_number(writer, ND_OPT_PI_FLAG_AUTO, 1);
	write_number(writer, FOREVER, 4);
	write_number(writer, FOREVER, 4);
	write_number(writer, 0, 4);
	write_octets(writer, link->ipv6.octets, PREFIX_SIZE);
	write_number(writer, 0, 8);

	if (link->mtu) {
		begin_option(writer, ND_OPT_MTU, sizeof(struct nd_opt_mtu));
		write_number(writer, link->mtu, 6);
	}
	if (dns_size) {
		begin_option(writer, OPTION_RDNSS, 8 + dns_size);
		write_number(writer, FOREVER, 6);
		ip_link_write_servers(writer, &link->dns, sizeof(struct in6_addr));
	}
}

static bool options_are_sound(struct reader *reader)
{
	while (reader->left)
		read_octets(reader, 8 * (read_number(reader, 2) & 0xff) - 2);
	return !reader->failed;
}

/* Duplicate address detection is never answered: the UE has the prefix to itself. */
static bool answer_solicitation(const struct ip_link *link, const struct ip_packet *request,
				struct ip_packet *answer, struct writer *payload)
{
	struct reader reader = reader_of(request->payload);
	uint8_t type = read_number(&reader, 1), code = read_number(&reader, 1);
	bool from_nowhere = !address_is_set(&request->source.address);
	struct address target = { 0 };

	read_number(&reader, 6);
	if (type == ND_NEIGHBOR_SOLICIT)
		target = gtp_read_address(&reader, sizeof(struct in6_addr));
	if (code || request->hop_limit != LINK_HOP_LIMIT || !options_are_sound(&reader))
		return false;

	answer->hop_limit = LINK_HOP_LIMIT;
	answer->source.address = link->router_ipv6;
	answer->destination.address = from_nowhere ? all_nodes : request->source.address;
	if (type == ND_ROUTER_SOLICIT) {
		write_router_advertisement(link, payload);
		return true;
	}

	if (type != ND_NEIGHBOR_SOLICIT || from_nowhere ||
	    !address_equal(&target, &link->router_ipv6))
		return false;
	write_number(payload, (uint32_t)ND_NEIGHBOR_ADVERT << 24, 4);
	write_number(payload, ROUTER_SOLICITED_OVERRIDE, 4);
	write_octets(payload, target.octets, sizeof(target.octets));
	return true;
}

static bool is_link_scope(const struct address *address)
{
	const uint8_t *octets = address->octets;

	return (octets[0] == 0xfe && (octets[1] & 0xc0) == 0x80) ||
	       (octets[0] == 0xff && (octets[1] & 0xf) == 2);
}

static bool is_for_router(const struct ip_link *link, const struct ip_packet *packet)
{
	const struct address *to = &packet->destination.address;

	if (!address_is_ipv4(to))
		return is_link_scope(to);
	return packet->destination.port == DHCP4_SERVER_PORT &&
	       (to->words[3] == INADDR_BROADCAST || address_equal(to, &link->router_ipv4));
}

static void write_packet(struct writer *writer, struct ip_packet *packet, struct writer *payload)
{
	packet->payload = written(payload);
	writer->size = ip_encode(packet, writer->data, writer->capacity);
	writer->failed = !writer->size;
}

enum ip_link_result ip_link_answer(const struct ip_link *link, struct octets packet,
				   struct writer *writer)
{
	uint8_t buffer[IP_LINK_PACKET_SIZE];
	struct writer payload = WRITER(buffer);
	struct ip_packet request, answer;
	bool sound = ip_decode(packet, &request), answered;

	if (!is_for_router(link, &request))
		return IP_LINK_OTHER;
	if (!sound)
		return IP_LINK_SILENT;

	answer = (struct ip_packet){ .protocol = request.protocol, .hop_limit = DEFAULT_HOP_LIMIT };
	answer.source.port = request.destination.port;
	if (address_is_ipv4(&request.destination.address))
		answered = address_is_set(&link->ipv4) &&
			   ip_link_answer_dhcp4(link, &request, &answer, &payload);
	else if (!address_is_set(&link->ipv6))
		answered = false;
	else if (request.protocol == IPPROTO_ICMPV6)
		answered = answer_solicitation(link, &request, &answer, &payload);
	else
		answered = request.destination.port == DHCP6_SERVER_PORT &&
			   ip_link_answer_dhcp6(link, &request, &answer, &payload);

	if (answered)
		write_packet(writer, &answer, &payload);
	return answered && !writer->failed ? IP_LINK_ANSWERED : IP_LINK_SILENT;
}

void ip_link_advertise(const struct ip_link *link, struct writer *writer)
{
	uint8_t buffer[IP_LINK_PACKET_SIZE];
	struct writer payload = WRITER(buffer);
	struct ip_packet packet = {
		.source.address = link->router_ipv6,
		.destination.address = all_nodes,
		.protocol = IPPROTO_ICMPV6,
		.hop_limit = LINK_HOP_LIMIT,
	};

	write_router_advertisement(link, &payload);
	write_packet(writer, &packet, &payload);
}
