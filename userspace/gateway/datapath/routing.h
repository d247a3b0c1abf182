/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A snapshot of the host's routes and neighbours. */
#ifndef SLUICE_GATEWAY_ROUTING_H
#define SLUICE_GATEWAY_ROUTING_H

#include <glib.h>
#include <net/ethernet.h>

#include "lib/address.h"

#define ROUTING_ROUTES_MAX 2048

struct route {
	struct prefix prefix;
	struct address gateway; /* unset on the link */
	uint32_t ifindex, metric, mtu;
	bool plain; /* it has one next hop, and nothing else to it */
};

struct routing {
	GArray *routes; /* the main table's, the preferred of equal prefixes last */
	GArray *locals; /* of struct prefix: what is delivered to the host itself */
	bool has_rules; /* the main table is not the whole story */
	bool too_many;  /* and so routes is empty */
};

struct neighbour {
	struct address address;
	uint32_t ifindex;
	uint8_t mac[ETH_ALEN];
	bool stale;
};

/* Both give 0 or a negative errno, and replace what was there. */
int routing_read(struct routing *routing);
/* @neighbours comes from neighbours_new(), and gets those whose MAC address is known. */
int neighbours_read(GHashTable *neighbours);

GHashTable *neighbours_new(void);
const struct neighbour *neighbour_find(GHashTable *neighbours, uint32_t ifindex,
				       const struct address *address);
/* Has the kernel resolve or confirm it, as a packet through the stack would. */
void neighbour_use(uint32_t ifindex, const struct address *address);
/* Resolves a router before the first of a UE's packets has to wait for that. */
void neighbour_solicit(uint32_t ifindex, const struct address *address);

#endif
