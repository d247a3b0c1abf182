/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Finds the PCC rule, and with it the bearer, that applies to a packet. */
#ifndef SLUICE_RULE_H
#define SLUICE_RULE_H

#include <sluice/env.h>
#include <sluice/match.h>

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
