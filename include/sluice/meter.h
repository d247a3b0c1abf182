/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Bit rates, credit and counting. All of it is right with several CPUs on one session. */
#ifndef SLUICE_METER_H
#define SLUICE_METER_H

#include <sluice/env.h>

SLUICE_INLINE bool sluice_rate_allows(const __u64 *due_ns, __u64 now_ns)
{
	return sluice_load(*due_ns) <= now_ns + SLUICE_BURST_NS;
}

/*
 * Far from the limit a plain store does: an update lost to another CPU forgives one packet, and
 * traffic above the rate soon leaves that region.
 */
SLUICE_INLINE void sluice_rate_spend(__u64 *due_ns, __u64 now_ns, __u32 cost, __u32 length)
{
	__u64 due = sluice_load(*due_ns), price = (__u64)cost * length >> SLUICE_COST_SHIFT;

	if (sluice_likely(due < now_ns + SLUICE_BURST_NS / 8))
		sluice_store(*due_ns, (due > now_ns ? due : now_ns) + price);
	else
		sluice_add(due_ns, price);
}

/* Whoever disarms the mark raises the event, so there is one however many CPUs get here. */
SLUICE_OUTLINE int sluice_meter_raise(struct sluice_env *env, struct sluice_meter *meter,
				      __u64 mark, __u32 teid, __u32 cell)
{
	struct sluice_event event = { .teid = teid, .kind = SLUICE_EVENT_MARK, .cell = cell };

	if (sluice_absent(meter) || !sluice_replace(&meter->mark, mark, SLUICE_NEVER))
		return 0;
	return sluice_env_raise(env, &event) || sluice_replace(&meter->mark, SLUICE_NEVER, mark);
}

/* Counts one more in @window, one of the annex's, unless that would be over @most in a second. */
SLUICE_INLINE bool sluice_window_admits(__u64 *window, __u32 now_s, __u32 most)
{
	__u64 seen = sluice_load(*window);

	if (seen >> 32 != now_s)
		(void)sluice_replace(window, seen, (__u64)now_s << 32);
	else if ((__u32)seen >= most)
		return false;
	return (__u32)sluice_fetch_add(window, 1) < most;
}

#endif
