/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the PCC rule, and with it the bearer, that applies to a packet. */
#ifndef SLUICE_RULE_H
#define SLUICE_RULE_H

#include <sluice/env.h>

SLUICE_INLINE bool sluice_rule_matches(const struct sluice_rule *rule,
				       const struct sluice_packet *packet)
{
	__u8 family = packet->flags & SLUICE_PACKET_IPV6 ? SLUICE_RULE_IPV6 : SLUICE_RULE_IPV4;

	if (((packet->remote.halves[0] ^ rule->remote.halves[0]) & rule->remote_mask.halves[0]) |
	    ((packet->remote.halves[1] ^ rule->remote.halves[1]) & rule->remote_mask.halves[1]) |
	    ((packet->tos ^ rule->tos) & rule->tos_mask))
		return false;
	if (!(rule->directions >> (packet->direction & 1) & 1) || !(rule->flags & family))
		return false;
	if ((rule->flags & SLUICE_RULE_PROTOCOL) && packet->protocol != rule->protocol)
		return false;
	if ((rule->flags & SLUICE_RULE_PORTS) && (!(packet->flags & SLUICE_PACKET_PORTS) ||
						  packet->remote_port < rule->remote_ports[0] ||
						  packet->remote_port > rule->remote_ports[1] ||
						  packet->local_port < rule->local_ports[0] ||
						  packet->local_port > rule->local_ports[1]))
		return false;
	if ((rule->flags & SLUICE_RULE_SPI) &&
	    (!(packet->flags & SLUICE_PACKET_SPI) ||
	     ((__u32)packet->remote_port << 16 | packet->local_port) != rule->spi))
		return false;
	return !(rule->flags & SLUICE_RULE_FLOW_LABEL) || packet->flow_label == rule->flow_label;
}

/* The index of the first rule that matches, or SLUICE_RULES_MAX. */
SLUICE_OUTLINE int sluice_find_rule(struct sluice_env *env, const struct sluice_policy *policy,
				    const struct sluice_packet *packet)
{
	__u32 i;

	if (sluice_absent(policy) || sluice_absent(packet))
		return SLUICE_RULES_MAX;
	for (i = 0; i < SLUICE_RULES_MAX && i < policy->rule_count; i++) {
		const struct sluice_rule *rule = sluice_env_rule(env, policy, i);

		if (rule && sluice_rule_matches(rule, packet))
			return i;
	}
	return SLUICE_RULES_MAX;
}

#endif
