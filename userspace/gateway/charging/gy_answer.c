// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/charging/gy_answer.h"

/* The finer triggers of TS 32.299 7.2.236, each of which is a part of a coarse one. */
#define FIRST_QOS_TRIGGER 10
#define FIRST_LOCATION_TRIGGER 30
#define LAST_LOCATION_TRIGGER 36
#define TRIGGER_SERVING_NODE_TYPE 61

enum gy_match gy_answer_match(struct diameter_avp mscc, const struct quota *quota)
{
	bool names_service = false, names_ours = false;
	uint32_t group = quota->rating_group, service;
	bool names_group = avp_get_u32(mscc, AVP_RATING_GROUP, &group);

	avp_for_each(avp, mscc, AVP_SERVICE_IDENTIFIER) {
		names_service = true;
		names_ours |= quota->has_service_id && avp_u32(avp, &service) &&
			      service == quota->service_id;
	}

	if (group != quota->rating_group || (!names_group && !names_ours))
		return GY_MATCH_NONE;
	if (names_ours || (!names_service && !quota->has_service_id))
		return GY_MATCH_EXACT;
	return names_service && quota->has_service_id ? GY_MATCH_NONE : GY_MATCH_GROUP;
}

static void read_triggers(struct diameter_avp list, struct grant *grant)
{
	uint32_t type;

	grant->has_triggers = list.data;
	avp_for_each(avp, list, AVP_TRIGGER_TYPE) {
		if (!avp_u32(avp, &type))
			continue;

		if (type <= GY_TRIGGER_TIME_ZONE)
			grant->triggers |= 1 << type;
		else if (type >= FIRST_QOS_TRIGGER && type < FIRST_LOCATION_TRIGGER)
			grant->triggers |= 1 << GY_TRIGGER_QOS;
		else if (type >= FIRST_LOCATION_TRIGGER && type <= LAST_LOCATION_TRIGGER)
			grant->triggers |= 1 << GY_TRIGGER_LOCATION;
		else if (type == TRIGGER_SERVING_NODE_TYPE)
			grant->triggers |= 1 << GY_TRIGGER_SERVING_NODE;
	}
}

static void read_units(struct diameter_avp units, int64_t now, struct grant *grant)
{
	time_t tariff_change;

	avp_get_u64(units, AVP_CC_INPUT_OCTETS, &grant->volume[UNIT_UPLINK]);
	avp_get_u64(units, AVP_CC_OUTPUT_OCTETS, &grant->volume[UNIT_DOWNLINK]);
	avp_get_u64(units, AVP_CC_TOTAL_OCTETS, &grant->volume[UNIT_TOTAL]);
	avp_get_u32(units, AVP_CC_TIME, &grant->time_s);
	if (avp_get_time(units, AVP_TARIFF_TIME_CHANGE, &tariff_change) && tariff_change > now)
		grant->tariff_change_s = MIN(tariff_change - now, UINT32_MAX);
}

struct grant gy_answer_grant(struct diameter_avp mscc, uint32_t threshold_percent,
			     uint32_t holding_s, int64_t now)
{
	struct diameter_avp final = avp_find(mscc, AVP_FINAL_UNIT_INDICATION);
	struct grant grant = { .holding_s = holding_s, .action = GY_ACTION_NONE };
	uint32_t action = GY_ACTION_TERMINATE;
	uint64_t least = 0;

	read_units(avp_find(mscc, AVP_GRANTED_SERVICE_UNIT), now, &grant);
	for (int unit = 0; unit < UNIT_COUNT; unit++)
		if (grant.volume[unit] && (!least || grant.volume[unit] < least))
			least = grant.volume[unit];
	grant.volume_threshold = MIN(least / 100 * threshold_percent, UINT32_MAX);
	grant.time_threshold_s = (uint64_t)grant.time_s * threshold_percent / 100;

	avp_get_u32(mscc, AVP_RESULT_CODE, &grant.result);
	avp_get_u32(mscc, AVP_VOLUME_QUOTA_THRESHOLD, &grant.volume_threshold);
	avp_get_u32(mscc, AVP_TIME_QUOTA_THRESHOLD, &grant.time_threshold_s);
	avp_get_u32(mscc, AVP_VALIDITY_TIME, &grant.validity_s);
	avp_get_u32(mscc, AVP_QUOTA_HOLDING_TIME, &grant.holding_s);
	read_triggers(avp_find(mscc, AVP_TRIGGER), &grant);

	avp_get_u32(final, AVP_FINAL_UNIT_ACTION, &action);
	if (final.data)
		grant.action = action < GY_ACTION_NONE ? action : GY_ACTION_TERMINATE;
	return grant;
}
