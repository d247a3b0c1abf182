/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Whether a packet is a rule's or a flow's. This needs no tables, so the daemon asks too. */
#ifndef SLUICE_MATCH_H
#define SLUICE_MATCH_H

#include <sluice/packet.h>

#define SLUICE_RULE_NEEDS (SLUICE_RULE_PORTS | SLUICE_RULE_SPI)
_Static_assert((int)SLUICE_RULE_PORTS == (int)SLUICE_PACKET_PORTS &&
		       (int)SLUICE_RULE_SPI == (int)SLUICE_PACKET_SPI &&
		       SLUICE_RULE_IPV4 << SLUICE_PACKET_IPV6 == SLUICE_RULE_IPV6,
	       "a rule's flags line up with a packet's");

/* No branch depends on the packet alone, or the verifier would walk a loop of these once for each.
 */
SLUICE_INLINE bool sluice_rule_matches(const struct sluice_rule *rule,
				       const struct sluice_packet *packet)
{
	__u32 family = SLUICE_RULE_IPV4 + SLUICE_RULE_IPV4 * (packet->flags & SLUICE_PACKET_IPV6);
	__u32 direction = 1 + (packet->direction & 1);

	sluice_pin(family);
	sluice_pin(direction);
	if (((packet->remote.halves[0] ^ rule->remote.halves[0]) & rule->remote_mask.halves[0]) |
	    ((packet->remote.halves[1] ^ rule->remote.halves[1]) & rule->remote_mask.halves[1]) |
	    ((packet->tos ^ rule->tos) & rule->tos_mask) | (~rule->directions & direction) |
	    (~rule->flags & family) | (rule->flags & ~packet->flags & SLUICE_RULE_NEEDS))
		return false;
	if ((rule->flags & SLUICE_RULE_PROTOCOL) && packet->protocol != rule->protocol)
		return false;
	if ((rule->flags & SLUICE_RULE_PORTS) && (packet->remote_port < rule->remote_ports[0] ||
						  packet->remote_port > rule->remote_ports[1] ||
						  packet->local_port < rule->local_ports[0] ||
						  packet->local_port > rule->local_ports[1]))
		return false;
	if ((rule->flags & SLUICE_RULE_SPI) &&
	    ((__u32)packet->remote_port << 16 | packet->local_port) != rule->spi)
		return false;
	return !(rule->flags & SLUICE_RULE_FLOW_LABEL) || packet->flow_label == rule->flow_label;
}

SLUICE_INLINE __u64 sluice_mix(__u64 hash, __u64 word)
{
	hash = (hash ^ word) * 0x9e3779b97f4a7c15ULL;
	hash ^= hash >> 32;
	hash *= 0xd6e8feb86659fd93ULL;
	return hash ^ hash >> 32;
}

SLUICE_INLINE __u64 sluice_flow_tag(const struct sluice_settings *settings, __u32 teid,
				    const struct sluice_packet *packet)
{
	__u64 hash = sluice_mix(settings->seed, (__u64)teid << 8 | packet->protocol);

	hash = sluice_mix(hash, packet->remote.halves[0]);
	hash = sluice_mix(hash, packet->remote.halves[1]);
	return sluice_mix(hash, (__u32)packet->remote_port << 16 | packet->local_port) | 1ULL << 63;
}

#endif
