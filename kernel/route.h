/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SLUICE_ROUTE_H
#define SLUICE_ROUTE_H

#include <linux/in6.h>
#include <net/neighbour.h>

#include "device.h"

struct sluice_verdict;

/* Valid under the RCU read lock. */
struct sluice_hop {
	struct net_device *dev;      /* NULL if only the stack can choose one */
	struct neighbour *neighbour; /* NULL if it is not known yet */
	u32 mtu;
	u32 ifindex; /* of the route, also without a dev */
};

static inline __be32 sluice_in4(const union sluice_address *address)
{
	return (__force __be32)address->words[3];
}

static inline const struct in6_addr *sluice_in6(const union sluice_address *address)
{
	return (const struct in6_addr *)address;
}

/* Fills in the verdict's reach and interface, and whether the packet is undeliverable. */
void sluice_route_uplink(struct sluice_env *env, const struct sluice_packet *packet,
			 struct sluice_verdict *verdict, struct sluice_hop *hop);

/* The first hop of the route @dst to @address. */
void sluice_route_hop(const struct dst_entry *dst, const union sluice_address *address,
		      struct sluice_hop *hop);

#endif
