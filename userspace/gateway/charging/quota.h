/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The credit of one rating group, or of one service in it (RFC 4006 5.1.2, TS 32.299 6.5).
 *
 * A grant counts from the last report, not from its arrival. So what the UE uses while an answer
 * is on its way comes out of the new grant, and traffic need not pause.
 *
 * Usage and time are passed in. Times are ticks of the monotonic clock.
 */
#ifndef SLUICE_GATEWAY_CHARGING_QUOTA_H
#define SLUICE_GATEWAY_CHARGING_QUOTA_H

#include "lib/diameter_gy.h"

#define TICKS_PER_SECOND 10
#define QUOTA_NEVER UINT32_MAX
#define QUOTA_UNLIMITED UINT64_MAX

/* The first two are the datapath's directions. */
enum volume_unit {
	UNIT_UPLINK,
	UNIT_DOWNLINK,
	UNIT_TOTAL,
	UNIT_COUNT,
};

enum quota_state {
	QUOTA_IDLE, /* no credit: the next packet asks for some */
	QUOTA_GRANTED,
	QUOTA_BLOCKED, /* refused, or its final units are spent; idle again at @until */
	QUOTA_EXEMPT,  /* the OCS wants no credit control for it */
};

/* One Multiple-Services-Credit-Control of an answer. Zero stands for absent. */
struct grant {
	uint32_t result;
	uint64_t volume[UNIT_COUNT];
	uint32_t time_s;
	uint32_t volume_threshold, time_threshold_s;
	uint32_t validity_s, holding_s;
	uint32_t tariff_change_s; /* from now */
	uint8_t action;           /* enum gy_final_action */
	bool has_triggers;
	uint8_t triggers; /* a bit for each enum gy_trigger below 8 */
};

struct quota {
	uint32_t rating_group, service_id;
	uint64_t meters;           /* a bit for each that draws on it */
	uint64_t reported[2][2];   /* by data_off and direction */
	uint64_t left[UNIT_COUNT]; /* beyond what is reported */
	uint32_t volume_threshold;
	uint32_t time_left_s, time_threshold_s; /* from @since */
	uint32_t holding_s;
	uint32_t since, until, active; /* @active: when the usage was last seen to have grown */
	uint32_t seen;                 /* the low half of the usage then */
	uint8_t state, action, triggers;
	uint8_t triggered; /* those of @triggers that have happened and wait to be reported */
	bool has_service_id : 1;
	bool timed : 1;
	bool until_tariff : 1;
	bool wanted : 1;      /* to be asked for at the next chance */
	bool reauthorise : 1; /* at the OCS's request */
	bool asked : 1;       /* in the request that is on its way */
	bool spent : 1;       /* that request reports the last of the final units */
};

/* The sum of a quota's meters, by data_off and direction. */
struct quota_usage {
	uint64_t bytes[2][2];
};

/* One Multiple-Services-Credit-Control of a request. */
struct report {
	enum gy_reason reason;
	bool asks;
	bool timed, before_tariff_change;
	uint32_t time_s;
	uint64_t bytes[2];
};

#define SIDE(data_off) (1 << (data_off))
#define BOTH_SIDES (SIDE(false) | SIDE(true))

/* Takes an answer. A refusal lasts for the grant's validity, or else for @retry_s. */
void quota_grant(struct quota *quota, const struct grant *grant, uint32_t retry_s, uint32_t now);
/* Notes activity and ends a refusal that has run out. It comes before the questions below. */
void quota_observe(struct quota *quota, const struct quota_usage *usage, uint32_t now);

/* The octets that may still pass, in either direction. */
uint64_t quota_volume_left(const struct quota *quota, const struct quota_usage *usage,
			   uint32_t now);
/* The octets until a report is due; QUOTA_UNLIMITED if none is waited for. */
uint64_t quota_volume_to_report(const struct quota *quota, const struct quota_usage *usage);
/* When something is next due without any traffic. */
uint32_t quota_deadline(const struct quota *quota, uint32_t now);
/* The final unit action that is in force. */
enum gy_final_action quota_action(const struct quota *quota, const struct quota_usage *usage,
				  uint32_t now);
uint64_t quota_unreported(const struct quota *quota, const struct quota_usage *usage, int sides);

/* Fills in a report's reason and whether it asks. False if none is due. */
bool quota_is_due(const struct quota *quota, const struct quota_usage *usage, uint32_t now,
		  struct report *report);
/* Moves the usage of @sides into @report. One that does not ask gives the quota up. */
void quota_report(struct quota *quota, const struct quota_usage *usage, int sides, uint32_t retry_s,
		  uint32_t now, struct report *report);

#endif
