/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The verdict's view of mapped tables, in user space. */
#ifndef SLUICE_GATEWAY_MAPPED_ENV_H
#define SLUICE_GATEWAY_MAPPED_ENV_H

#include <sluice/env.h>

#include "gateway/datapath/mapped.h"

struct sluice_env {
	struct mapped *tables;
	uint64_t now_ns;
	void (*raise)(const struct sluice_event *event);
};

static inline const struct sluice_settings *sluice_env_settings(struct sluice_env *env)
{
	return &env->tables->settings;
}

static inline const struct sluice_policy *sluice_env_policy(struct sluice_env *env, __u32 number)
{
	return &env->tables->policies[number];
}

static inline const struct sluice_rule *
sluice_env_rule(struct sluice_env *env, const struct sluice_policy *policy, __u32 index)
{
	return &env->tables->rules[policy->first_rule + index];
}

static inline const struct sluice_classifier *sluice_env_classifier(struct sluice_env *env,
								    __u32 number)
{
	return &env->tables->classifiers[number];
}

static inline struct sluice_annex *sluice_env_annex(struct sluice_env *env,
						    struct sluice_session *session)
{
	return &env->tables->annexes[session - env->tables->sessions];
}

static inline union sluice_cell *
sluice_env_cell(struct sluice_env *env, struct sluice_session *session, __u32 block, __u32 offset)
{
	return session->blocks[block] ? &env->tables->cells[session->blocks[block] + offset] : NULL;
}

static inline struct sluice_flow *sluice_env_flow(struct sluice_env *env, __u32 index)
{
	return &env->tables->flows[index];
}

static inline __u64 sluice_env_now_ns(struct sluice_env *env)
{
	return env->now_ns;
}

static inline bool sluice_env_raise(struct sluice_env *env, const struct sluice_event *event)
{
	env->raise(event);
	return true;
}

#endif
