/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The flows that inspection is asked about: a fixed table in which a new flow takes the place of
 * the least recently used of SLUICE_FLOW_WAYS.
 */
#ifndef SLUICE_FLOW_H
#define SLUICE_FLOW_H

#include <sluice/env.h>
#include <sluice/match.h>

#define SLUICE_FLOW_BUSY 1 /* the tag of an entry that is being filled in */

SLUICE_INLINE struct sluice_flow *sluice_flow_way(struct sluice_env *env, __u64 tag, __u32 way)
{
	return sluice_env_flow(env, (tag & sluice_env_settings(env)->flow_mask) ^ way);
}

SLUICE_INLINE struct sluice_flow *sluice_flow_find(struct sluice_env *env, __u64 tag)
{
	__u32 way;

	for (way = 0; way < SLUICE_FLOW_WAYS; way++) {
		struct sluice_flow *flow = sluice_flow_way(env, tag, way);

		if (flow && sluice_load(flow->tag) == tag)
			return flow;
	}
	return NULL;
}

SLUICE_INLINE void sluice_flow_clear(struct sluice_flow *flow)
{
	flow->facts = 0;
	flow->wanted = 0;
	flow->probation_bytes[0] = flow->probation_bytes[1] = 0;
	flow->packets[0] = flow->packets[1] = 0;
	flow->judged = false;
	flow->watched = false;
	flow->opened_by_ue = false;
	flow->meter_cell = 0;
}

/* NULL if another CPU took the entry at the same moment. */
SLUICE_INLINE struct sluice_flow *sluice_flow_add(struct sluice_env *env, __u64 tag)
{
	struct sluice_flow *oldest = NULL;
	__u64 old;
	__u32 way;

	for (way = 0; way < SLUICE_FLOW_WAYS; way++) {
		struct sluice_flow *flow = sluice_flow_way(env, tag, way);

		if (flow && (!oldest || flow->used_s < oldest->used_s))
			oldest = flow;
	}
	if (!oldest)
		return NULL;

	old = sluice_load(oldest->tag);
	if (old == SLUICE_FLOW_BUSY || !sluice_replace(&oldest->tag, old, SLUICE_FLOW_BUSY))
		return NULL;
	sluice_flow_clear(oldest);
	oldest->used_s = sluice_now_s(env);
	sluice_swap(&oldest->tag, tag);
	return oldest;
}

#ifndef __bpf__
/*
 * Records inspection's finding, also for a flow that has yet to begin. @before gets the flow as it
 * was; the octets that passed on probation are taken out of the table, so they are given out once.
 */
static inline bool sluice_flow_judge(struct sluice_env *env, __u64 tag, __u64 facts, bool watch,
				     struct sluice_flow *before)
{
	struct sluice_flow *flow = sluice_flow_find(env, tag) ?: sluice_flow_add(env, tag);

	if (!flow)
		return false;
	*before = *flow;
	flow->watched = watch;
	sluice_swap(&flow->facts, before->facts | facts);
	sluice_store(flow->judged, true);
	before->probation_bytes[0] = sluice_swap(&flow->probation_bytes[0], 0);
	before->probation_bytes[1] = sluice_swap(&flow->probation_bytes[1], 0);
	return true;
}
#endif

#endif
