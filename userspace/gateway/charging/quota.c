// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/charging/quota.h"

/* How often within its holding time a quota is looked at: it is held up to a quarter longer. */
#define HOLDING_CHECKS 4
/* Limits are sums of a grant and a counter, and must not wrap. */
#define VOLUME_MAX (1ULL << 60)

static uint64_t minus(uint64_t a, uint64_t b)
{
	return a == QUOTA_UNLIMITED ? a : a > b ? a - b : 0;
}

static uint32_t after(uint32_t tick, uint32_t seconds)
{
	return MIN(tick + (uint64_t)seconds * TICKS_PER_SECOND, QUOTA_NEVER);
}

static uint64_t used(const struct quota *quota, const struct quota_usage *usage, int sides,
		     int unit)
{
	uint64_t sum = 0;

	for (int side = 0; side < 2; side++)
		for (int direction = 0; direction < 2; direction++)
			if (sides & SIDE(side) && (unit == UNIT_TOTAL || unit == direction))
				sum += minus(usage->bytes[side][direction],
					     quota->reported[side][direction]);
	return sum;
}

uint64_t quota_unreported(const struct quota *quota, const struct quota_usage *usage, int sides)
{
	return used(quota, usage, sides, UNIT_TOTAL);
}

static uint64_t granted_left(const struct quota *quota, const struct quota_usage *usage)
{
	uint64_t left = QUOTA_UNLIMITED;

	for (int unit = 0; unit < UNIT_COUNT; unit++)
		left = MIN(left, minus(quota->left[unit], used(quota, usage, BOTH_SIDES, unit)));
	return left;
}

static uint32_t time_ends(const struct quota *quota, uint32_t early_s)
{
	return quota->timed ? after(quota->since, minus(quota->time_left_s, early_s)) : QUOTA_NEVER;
}

static bool is_exhausted(const struct quota *quota, const struct quota_usage *usage, uint32_t now)
{
	return !granted_left(quota, usage) || now >= time_ends(quota, 0);
}

static bool is_final(const struct quota *quota)
{
	return quota->action != GY_ACTION_NONE;
}

static void block(struct quota *quota, uint32_t seconds, uint32_t now)
{
	quota->state = QUOTA_BLOCKED;
	quota->until = after(now, seconds);
	quota->timed = false;
}

static void take_units(struct quota *quota, const struct grant *grant, uint32_t now)
{
	uint64_t least = QUOTA_UNLIMITED;

	for (int unit = 0; unit < UNIT_COUNT; unit++) {
		quota->left[unit] = MIN(grant->volume[unit], VOLUME_MAX) ?: QUOTA_UNLIMITED;
		least = MIN(least, quota->left[unit]);
	}
	/* Time in which nothing could pass is not charged. */
	if (!quota->timed || now >= time_ends(quota, 0))
		quota->since = now;
	quota->timed = grant->time_s;
	quota->time_left_s = grant->time_s;

	/* A threshold that is no smaller than its grant would ask again at once, for ever. */
	quota->volume_threshold =
		grant->volume_threshold < least ? grant->volume_threshold : least / 2;
	quota->time_threshold_s = grant->time_threshold_s < grant->time_s ?
					  grant->time_threshold_s :
					  grant->time_s / 2;
	if (is_final(quota))
		quota->volume_threshold = quota->time_threshold_s = 0;

	quota->until_tariff = grant->tariff_change_s &&
			      (!grant->validity_s || grant->tariff_change_s < grant->validity_s);
	quota->until = quota->until_tariff ? after(now, grant->tariff_change_s) :
		       grant->validity_s   ? after(now, grant->validity_s) :
					     QUOTA_NEVER;
	quota->holding_s = grant->holding_s;
	if (quota->state != QUOTA_GRANTED)
		quota->active = now;
	quota->state = QUOTA_GRANTED;
}

void quota_grant(struct quota *quota, const struct grant *grant, uint32_t retry_s, uint32_t now)
{
	bool has_units = grant->time_s || grant->volume[UNIT_TOTAL] || grant->volume[UNIT_UPLINK] ||
			 grant->volume[UNIT_DOWNLINK];
	bool refused = grant->result && !diameter_is_success(grant->result);
	bool was_spent = quota->spent;

	quota->asked = quota->spent = false;
	if (grant->has_triggers)
		quota->triggers = grant->triggers;

	if (grant->result == GY_NOT_APPLICABLE) {
		quota->state = QUOTA_EXEMPT;
		quota->action = GY_ACTION_NONE;
	} else if (has_units && !refused) {
		quota->action = grant->action;
		take_units(quota, grant, now);
	} else {
		/* A Validity-Time on a refusal asks us to come back (RFC 4006 5.6.2). */
		if (grant->action != GY_ACTION_NONE)
			quota->action = grant->action;
		else if (!was_spent)
			quota->action = refused && !grant->validity_s ? GY_ACTION_TERMINATE :
									GY_ACTION_NONE;
		block(quota, grant->validity_s ?: retry_s, now);
	}
}

void quota_observe(struct quota *quota, const struct quota_usage *usage, uint32_t now)
{
	uint32_t total =
		usage->bytes[0][0] + usage->bytes[0][1] + usage->bytes[1][0] + usage->bytes[1][1];

	if (total != quota->seen)
		quota->active = now;
	quota->seen = total;

	if (quota->state == QUOTA_BLOCKED && now >= quota->until) {
		quota->state = QUOTA_IDLE;
		/* A UE that is being redirected is told of its top-up without losing a packet. */
		quota->wanted |= is_final(quota) && quota->action != GY_ACTION_TERMINATE;
	}
}

uint64_t quota_volume_left(const struct quota *quota, const struct quota_usage *usage, uint32_t now)
{
	if (quota->state == QUOTA_EXEMPT)
		return QUOTA_UNLIMITED;
	if (quota->state != QUOTA_GRANTED || is_exhausted(quota, usage, now))
		return 0;
	return granted_left(quota, usage);
}

uint64_t quota_volume_to_report(const struct quota *quota, const struct quota_usage *usage)
{
	if (quota->state != QUOTA_GRANTED || quota->asked)
		return QUOTA_UNLIMITED;
	return minus(granted_left(quota, usage), quota->volume_threshold) ?: QUOTA_UNLIMITED;
}

uint32_t quota_deadline(const struct quota *quota, uint32_t now)
{
	uint32_t holding = after(0, quota->holding_s), deadline = QUOTA_NEVER;
	uint32_t times[] = {
		quota->until,
		time_ends(quota, 0),
		time_ends(quota, quota->time_threshold_s),
		holding ? after(quota->active, quota->holding_s) : QUOTA_NEVER,
		holding ? MIN((uint64_t)now + holding / HOLDING_CHECKS, QUOTA_NEVER) : QUOTA_NEVER,
	};

	if (quota->state != QUOTA_GRANTED)
		return quota->state == QUOTA_BLOCKED ? quota->until : QUOTA_NEVER;

	/* What is past waits only for its turn to be reported. */
	for (size_t i = 0; i < G_N_ELEMENTS(times); i++)
		if (times[i] > now)
			deadline = MIN(deadline, times[i]);
	return deadline;
}

enum gy_final_action quota_action(const struct quota *quota, const struct quota_usage *usage,
				  uint32_t now)
{
	if (quota->state == QUOTA_GRANTED && !is_exhausted(quota, usage, now))
		return GY_ACTION_NONE;
	/* It may yet get credit. */
	if (quota->action == GY_ACTION_TERMINATE &&
	    (quota->state == QUOTA_IDLE || quota->wanted || quota->reauthorise ||
	     (quota->asked && !quota->spent)))
		return GY_ACTION_NONE;
	return quota->action;
}

static enum gy_reason reason_due(const struct quota *quota, const struct quota_usage *usage,
				 uint32_t now)
{
	if (quota->reauthorise)
		return GY_REASON_REAUTHORISATION;
	if (is_exhausted(quota, usage, now))
		return is_final(quota) ? GY_REASON_FINAL : GY_REASON_EXHAUSTED;
	if (quota->triggered)
		return GY_REASON_RATING_CONDITION;
	if (quota->holding_s && now >= after(quota->active, quota->holding_s))
		return GY_REASON_HOLDING_TIME;
	if (now >= quota->until)
		return quota->until_tariff ? GY_REASON_RATING_CONDITION : GY_REASON_VALIDITY_TIME;
	if (granted_left(quota, usage) <= quota->volume_threshold ||
	    now >= time_ends(quota, quota->time_threshold_s))
		return GY_REASON_THRESHOLD;
	return GY_REASON_NONE;
}

bool quota_is_due(const struct quota *quota, const struct quota_usage *usage, uint32_t now,
		  struct report *report)
{
	*report = (struct report){ .reason = GY_REASON_NONE };
	if (quota->state == QUOTA_EXEMPT)
		return false;

	if (quota->state != QUOTA_GRANTED) {
		if (quota_unreported(quota, usage, BOTH_SIDES))
			report->reason = GY_REASON_EXHAUSTED;
		report->asks = quota->wanted || quota->reauthorise;
		return report->asks;
	}

	report->reason = reason_due(quota, usage, now);
	report->asks =
		report->reason != GY_REASON_FINAL && report->reason != GY_REASON_HOLDING_TIME;
	return report->reason != GY_REASON_NONE;
}

static void report_time(struct quota *quota, uint32_t now, struct report *report)
{
	/* The last report has no later one to carry a part of a second over to. */
	uint32_t ticks = minus(now, quota->since) + (report->asks ? 0 : TICKS_PER_SECOND / 2);

	report->timed = true;
	report->time_s = MIN(ticks / TICKS_PER_SECOND, quota->time_left_s);
	quota->since = after(quota->since, report->time_s);
	quota->time_left_s -= report->time_s;
}

void quota_report(struct quota *quota, const struct quota_usage *usage, int sides, uint32_t retry_s,
		  uint32_t now, struct report *report)
{
	bool granted = quota->state == QUOTA_GRANTED;
	bool spent = granted && is_final(quota) && is_exhausted(quota, usage, now);

	for (int direction = 0; direction < 2; direction++) {
		report->bytes[direction] = used(quota, usage, sides, direction);
		quota->left[direction] = minus(quota->left[direction], report->bytes[direction]);
		quota->left[UNIT_TOTAL] = minus(quota->left[UNIT_TOTAL], report->bytes[direction]);
		for (int side = 0; side < 2; side++)
			if (sides & SIDE(side))
				quota->reported[side][direction] =
					MAX(quota->reported[side][direction],
					    usage->bytes[side][direction]);
	}
	if (granted && quota->timed)
		report_time(quota, now, report);
	report->before_tariff_change = granted && quota->until_tariff;

	quota->triggered = 0;
	if (report->asks) {
		quota->asked = true;
		quota->wanted = quota->reauthorise = false;
	} else if (spent) {
		quota->asked = quota->spent = true;
		block(quota, retry_s, now);
	} else if (granted) {
		quota->state = QUOTA_IDLE;
		quota->action = GY_ACTION_NONE;
		quota->timed = false;
	}
}
