/* SPDX-License-Identifier: GPL-2.0 */
/* The shared verdict, and what it needs of a device. Its callers hold the RCU read lock. */
#ifndef SLUICE_KERNEL_ENV_H
#define SLUICE_KERNEL_ENV_H

#include <linux/ktime.h>

#include "event.h"
#include "session.h"
#include "tables.h"

static inline const struct sluice_settings *sluice_env_settings(struct sluice_env *env)
{
	return &env->setup.settings;
}

static inline const struct sluice_policy *sluice_env_policy(struct sluice_env *env, __u32 number)
{
	const struct sluice_plan *plan;

	if (number > env->setup.policies)
		return NULL;
	plan = rcu_dereference(env->plans[number]);
	return plan ? &plan->policy : NULL;
}

static inline const struct sluice_rule *
sluice_env_rule(struct sluice_env *env, const struct sluice_policy *policy, __u32 index)
{
	return &container_of(policy, const struct sluice_plan, policy)->rules[index];
}

static inline const struct sluice_classifier *sluice_env_classifier(struct sluice_env *env,
								    __u32 number)
{
	const struct sluice_services *services = rcu_dereference(env->services[number]);

	return services ? &services->classifier : NULL;
}

static inline struct sluice_annex *sluice_env_annex(struct sluice_env *env,
						    struct sluice_session *session)
{
	return &sluice_slot_of(session)->annex;
}

static inline union sluice_cell *
sluice_env_cell(struct sluice_env *env, struct sluice_session *session, __u32 block, __u32 offset)
{
	/* Pairs with sluice_slot_grow(). */
	union sluice_cell *cells = smp_load_acquire(&sluice_slot_of(session)->blocks[block]);

	return cells && offset < BIT(block) ? &cells[offset] : NULL;
}

static inline struct sluice_flow *sluice_env_flow(struct sluice_env *env, __u32 index)
{
	return &env->flows[index];
}

static inline __u64 sluice_env_now_ns(struct sluice_env *env)
{
	return ktime_get_coarse_ns();
}

static inline bool sluice_env_raise(struct sluice_env *env, const struct sluice_event *event)
{
	return sluice_event_mark(env, event);
}

#include <sluice/verdict.h>

#endif
