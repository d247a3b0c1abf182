// SPDX-License-Identifier: GPL-2.0-or-later
#include "lib/diameter_gx.h"

static const struct {
	uint32_t plain[2], extended[2];
} rate_avps[] = {
	[GX_MBR] = { { AVP_MAX_REQUESTED_BANDWIDTH_UL, AVP_MAX_REQUESTED_BANDWIDTH_DL },
		     { AVP_EXTENDED_MAX_REQUESTED_BW_UL, AVP_EXTENDED_MAX_REQUESTED_BW_DL } },
	[GX_GBR] = { { AVP_GUARANTEED_BITRATE_UL, AVP_GUARANTEED_BITRATE_DL },
		     { AVP_EXTENDED_GBR_UL, AVP_EXTENDED_GBR_DL } },
	[GX_AMBR] = { { AVP_APN_AGGREGATE_MAX_BITRATE_UL, AVP_APN_AGGREGATE_MAX_BITRATE_DL },
		      { AVP_EXTENDED_APN_AMBR_UL, AVP_EXTENDED_APN_AMBR_DL } },
};

bool gx_get_rates(struct diameter_avp qos, enum gx_rate kind, uint64_t rates[2])
{
	bool found = false;
	uint32_t value;

	for (int i = 0; i < 2; i++) {
		if (avp_get_u32(qos, rate_avps[kind].extended[i], &value))
			rates[i] = value * 1000ULL;
		else if (avp_get_u32(qos, rate_avps[kind].plain[i], &value))
			rates[i] = value;
		else
			continue;
		found = true;
	}
	return found;
}

void gx_put_rates(struct diameter_writer *writer, enum gx_rate kind, const uint64_t rates[2],
		  bool extended)
{
	for (int i = 0; i < 2; i++) {
		avp_put_u32(writer, rate_avps[kind].plain[i], MIN(rates[i], UINT32_MAX));
		if (extended && rates[i] > UINT32_MAX)
			avp_put_u32(writer, rate_avps[kind].extended[i],
				    MIN(rates[i] / 1000, UINT32_MAX));
	}
}

void gx_put_arp(struct diameter_writer *writer, uint8_t priority, bool may_preempt,
		bool preemptable)
{
	avp_open(writer, AVP_ALLOCATION_RETENTION_PRIORITY);
	avp_put_u32(writer, AVP_PRIORITY_LEVEL, priority);
	avp_put_u32(writer, AVP_PRE_EMPTION_CAPABILITY,
		    may_preempt ? GX_PRE_EMPTION_ENABLED : GX_PRE_EMPTION_DISABLED);
	avp_put_u32(writer, AVP_PRE_EMPTION_VULNERABILITY,
		    preemptable ? GX_PRE_EMPTION_ENABLED : GX_PRE_EMPTION_DISABLED);
	avp_close(writer);
}

uint32_t gx_get_features(struct diameter_avp body, uint32_t id)
{
	uint32_t features = 0, found, vendor;

	avp_for_each(list, body, AVP_SUPPORTED_FEATURES) {
		vendor = VENDOR_3GPP;
		avp_get_u32(list, AVP_VENDOR_ID, &vendor);
		if (vendor == VENDOR_3GPP && avp_get_u32(list, AVP_FEATURE_LIST_ID, &found) &&
		    found == id)
			avp_get_u32(list, AVP_FEATURE_LIST, &features);
	}
	return features;
}

void gx_put_features(struct diameter_writer *writer, uint32_t id, uint32_t features)
{
	avp_open(writer, AVP_SUPPORTED_FEATURES);
	avp_put_u32(writer, AVP_VENDOR_ID, VENDOR_3GPP);
	avp_put_u32(writer, AVP_FEATURE_LIST_ID, id);
	avp_put_u32(writer, AVP_FEATURE_LIST, features);
	avp_close(writer);
}
