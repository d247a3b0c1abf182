/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Builds a trie from prefixes in any order. */
#ifndef SLUICE_GATEWAY_PREFIXES_H
#define SLUICE_GATEWAY_PREFIXES_H

#include <glib.h>
#include <sluice/trie.h>
#include <string.h>

#include "lib/address.h"

#define MAPPED_IPV4_BITS 96

static inline union sluice_address shared_address(const struct address *address)
{
	union sluice_address shared;

	memcpy(&shared, address, sizeof(shared));
	return shared;
}

/* As the shared tables count it: from the start of the mapped address for IPv4. */
static inline uint8_t shared_length(const struct prefix *prefix)
{
	return prefix->length + (address_is_ipv4(&prefix->address) ? MAPPED_IPV4_BITS : 0);
}

GArray *prefixes_new(void);
/* Of equal prefixes, the one added last counts. */
void prefixes_add(GArray *prefixes, const struct prefix *prefix, uint16_t value);
void prefixes_add_host(GArray *prefixes, const struct address *address, uint16_t value);
/* Frees @prefixes. False if the nodes ran out. */
bool prefixes_build(GArray *prefixes, uint16_t otherwise, struct sluice_trie *trie,
		    struct sluice_trie_node *nodes, uint32_t node_count);

#endif
