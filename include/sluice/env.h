/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What the verdict needs from the place that it is compiled into. The includer defines struct
 * sluice_env and these functions. A lookup may give NULL; what it gives stays valid until the
 * verdict returns.
 */
#ifndef SLUICE_ENV_H
#define SLUICE_ENV_H

#include <sluice/classifier.h>

struct sluice_env;

static const struct sluice_settings *sluice_env_settings(struct sluice_env *env);
static const struct sluice_policy *sluice_env_policy(struct sluice_env *env, __u32 number);
static const struct sluice_rule *sluice_env_rule(struct sluice_env *env,
						 const struct sluice_policy *policy, __u32 index);
static const struct sluice_classifier *sluice_env_classifier(struct sluice_env *env, __u32 number);
static struct sluice_annex *sluice_env_annex(struct sluice_env *env,
					     struct sluice_session *session);
/* Cell @offset of block @block. */
static union sluice_cell *sluice_env_cell(struct sluice_env *env, struct sluice_session *session,
					  __u32 block, __u32 offset);
static struct sluice_flow *sluice_env_flow(struct sluice_env *env, __u32 index);
/* A coarse monotonic clock. */
static __u64 sluice_env_now_ns(struct sluice_env *env);
/* False if the event could not be queued; a later packet then raises it again. */
static bool sluice_env_raise(struct sluice_env *env, const struct sluice_event *event);

/* Close enough to seconds for ages and rate limits, and needs no division. */
SLUICE_INLINE __u32 sluice_now_s(struct sluice_env *env)
{
	return sluice_env_now_ns(env) >> 30;
}

SLUICE_INLINE union sluice_cell *sluice_cell(struct sluice_env *env, struct sluice_session *session,
					     __u32 number)
{
	__u32 block;

	if (sluice_likely(!number))
		return &session->first;
	/* The base 2 logarithm, from a table of nibbles. */
	number &= SLUICE_CELLS_MAX - 1;
	block = number < 16 ? 0x3333333322221100ULL >> number * 4 & 7 : 4 + (number >> 5);
	return sluice_env_cell(env, session, block, number - (1 << block));
}

#endif
