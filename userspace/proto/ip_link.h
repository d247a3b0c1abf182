/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The gateway's side of a UE's link (TS 29.061 11.2.1 and 13): neighbour discovery, stateless
 * DHCPv6 and DHCPv4. Each answer is a function of the request and of what the link is.
 */
#ifndef SLUICE_PROTO_IP_LINK_H
#define SLUICE_PROTO_IP_LINK_H

#include "proto/ip.h"

#define IP_LINK_PACKET_SIZE 1280

struct ip_link_servers {
	const struct address *at; /* of both families */
	size_t count;
};

struct ip_link {
	struct address ipv4, ipv6;               /* the UE's; either may be "none" */
	struct address router_ipv4, router_ipv6; /* ours; the second is link-local */
	struct ip_link_servers dns, p_cscf;
	uint16_t mtu;
};

enum ip_link_result {
	IP_LINK_OTHER,  /* not a packet for the gateway's end of the link */
	IP_LINK_SILENT, /* it is, and calls for no answer or is faulty */
	IP_LINK_ANSWERED,
};

/* The answer is a whole IP packet. The writer must be empty. */
enum ip_link_result ip_link_answer(const struct ip_link *link, struct octets packet,
				   struct writer *answer);
/* An unsolicited Router Advertisement. */
void ip_link_advertise(const struct ip_link *link, struct writer *packet);

/* Each protocol's part: writes the answer's payload and sets its ends, or returns false. */
bool ip_link_answer_dhcp4(const struct ip_link *link, const struct ip_packet *request,
			  struct ip_packet *answer, struct writer *payload);
bool ip_link_answer_dhcp6(const struct ip_link *link, const struct ip_packet *request,
			  struct ip_packet *answer, struct writer *payload);

/* The octets that the servers of one family take, and the octets themselves. */
size_t ip_link_servers_size(const struct ip_link_servers *servers, size_t address_size);
void ip_link_write_servers(struct writer *writer, const struct ip_link_servers *servers,
			   size_t address_size);

#endif
