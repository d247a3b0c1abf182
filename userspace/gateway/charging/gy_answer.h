/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reading the Multiple-Services-Credit-Control AVPs that an OCS sends. */
#ifndef SLUICE_GATEWAY_CHARGING_GY_ANSWER_H
#define SLUICE_GATEWAY_CHARGING_GY_ANSWER_H

#include "gateway/charging/quota.h"

/* How well @mscc names @quota. One without a service stands for any in its rating group. */
enum gy_match {
	GY_MATCH_NONE,
	GY_MATCH_GROUP,
	GY_MATCH_EXACT,
};

enum gy_match gy_answer_match(struct diameter_avp mscc, const struct quota *quota);
/* What the answer leaves out is taken from @threshold_percent and @holding_s. */
struct grant gy_answer_grant(struct diameter_avp mscc, uint32_t threshold_percent,
			     uint32_t holding_s, int64_t now);

#endif
