// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/policy/gx_definition.h"

#include "proto/ip_filter.h"

#define RATING_GROUP_LEVEL 1
#define LOWEST_PRIORITY 15
#define FLOW_LABEL_MASK 0xfffff

static bool read_octets_as_number(struct diameter_avp avp, size_t min_size, size_t max_size,
				  uint32_t *value)
{
	struct reader reader = reader_of((struct octets){ avp.data, avp.size });

	if (avp.size < min_size || avp.size > max_size)
		return false;
	*value = read_number(&reader, avp.size);
	return true;
}

/* Adds what a Flow-Information says beside its Flow-Description. */
static bool refine(struct diameter_avp flow, struct tft_filter *filter)
{
	uint32_t value;

	avp_for_each(avp, flow, AVP_ANY) {
		if (avp_is(avp, AVP_FLOW_DIRECTION)) {
			if (!avp_u32(avp, &value) || value > TFT_BIDIRECTIONAL)
				return false;
			filter->direction = value ?: TFT_BIDIRECTIONAL;
		} else if (avp_is(avp, AVP_TOS_TRAFFIC_CLASS)) {
			if (avp.size != 2)
				return false;
			filter->components |= TFT_TOS;
			filter->tos = avp.data[0];
			filter->tos_mask = avp.data[1];
		} else if (avp_is(avp, AVP_SECURITY_PARAMETER_INDEX)) {
			if (!read_octets_as_number(avp, 4, 4, &filter->spi))
				return false;
			filter->components |= TFT_SPI;
		} else if (avp_is(avp, AVP_FLOW_LABEL)) {
			if (!read_octets_as_number(avp, 3, 4, &value))
				return false;
			filter->components |= TFT_FLOW_LABEL;
			filter->flow_label = value & FLOW_LABEL_MASK;
		}
	}
	return true;
}

/*
 * Whether the filter can match the UE's packets. Its local address is kept only where it is what
 * picks the family, since many phones refuse a filter that has one.
 */
static bool fit_to_ue(struct tft_filter *filter, const struct address own[2])
{
	const struct prefix *end =
		filter->components & TFT_LOCAL ? &filter->local : &filter->remote;
	bool ipv6 = !address_is_ipv4(&end->address);
	struct prefix network = filter->local;

	if (!(filter->components & (TFT_LOCAL | TFT_REMOTE)))
		return true;
	if (!address_is_set(&own[ipv6]))
		return false;
	if (!(filter->components & TFT_LOCAL))
		return true;

	if (ipv6 && network.length > 64) {
		network.length = 64;
		memset(network.address.octets + 8, 0, 8);
	}
	if (filter->components & TFT_REMOTE || !address_is_set(&own[!ipv6])) {
		filter->components &= ~TFT_LOCAL;
		memset(&filter->local, 0, sizeof(filter->local));
	}
	return prefix_contains(&network, &own[ipv6]);
}

static enum gx_rule_failure read_flow(struct diameter_avp description, struct diameter_avp flow,
				      const struct address own[2], struct gx_definition *rule)
{
	static const enum gx_rule_failure failures[] = {
		[IP_FILTER_PARSED] = GX_RULE_OK,
		[IP_FILTER_MALFORMED] = GX_INCORRECT_FLOW_INFORMATION,
		[IP_FILTER_RESTRICTED] = GX_FILTER_RESTRICTIONS,
		[IP_FILTER_TOO_MANY] = GX_RESOURCES_LIMITATION,
	};
	char text[IP_FILTER_MAX_LENGTH + 1] = "permit out ip from any to any";
	unsigned int first = rule->filter_count, count = first;
	enum ip_filter_result result;

	if (description.data && !avp_text(description, text, sizeof(text)))
		return GX_INCORRECT_FLOW_INFORMATION;
	result = ip_filter_parse(text, own, rule->filters, &count, GX_MAX_FILTERS);

	for (unsigned int i = first; i < count; i++) {
		struct tft_filter filter = rule->filters[i];

		if (!refine(flow, &filter) || (!description.data && !filter.components))
			return GX_INCORRECT_FLOW_INFORMATION;
		if (fit_to_ue(&filter, own))
			rule->filters[rule->filter_count++] = filter;
	}
	return failures[result];
}

/* New flows replace all earlier ones. Before Release 8, descriptions stood in the rule itself. */
static enum gx_rule_failure read_flows(struct diameter_avp members, const struct address own[2],
				       struct gx_definition *rule)
{
	enum gx_rule_failure failure = GX_RULE_OK;

	if (!avp_find(members, AVP_FLOW_INFORMATION).data &&
	    !avp_find(members, AVP_FLOW_DESCRIPTION).data)
		return rule->filter_count ? GX_RULE_OK : GX_MISSING_FLOW_INFORMATION;

	rule->filter_count = 0;
	avp_for_each(avp, members, AVP_ANY) {
		if (avp_is(avp, AVP_FLOW_DESCRIPTION))
			failure = read_flow(avp, (struct diameter_avp){ 0 }, own, rule);
		else if (avp_is(avp, AVP_FLOW_INFORMATION) && !avp_is_group(avp))
			failure = GX_INCORRECT_FLOW_INFORMATION;
		else if (avp_is(avp, AVP_FLOW_INFORMATION))
			failure = read_flow(avp_find(avp, AVP_FLOW_DESCRIPTION), avp, own, rule);
		if (failure)
			return failure;
	}
	return rule->filter_count ? GX_RULE_OK : GX_INCORRECT_FLOW_INFORMATION;
}

bool gx_class_read(struct diameter_avp group, struct gtp_qos *qos)
{
	struct diameter_avp arp = avp_find(group, AVP_ALLOCATION_RETENTION_PRIORITY);
	uint32_t value;

	if (avp_get_u32(group, AVP_QOS_CLASS_IDENTIFIER, &value)) {
		if (!value || value >= UINT8_MAX)
			return false;
		qos->qci = value;
	}
	if (!arp.data)
		return true;

	if (!avp_get_u32(arp, AVP_PRIORITY_LEVEL, &value) || !value || value > LOWEST_PRIORITY)
		return false;
	qos->priority = value;
	qos->may_preempt = avp_get_u32(arp, AVP_PRE_EMPTION_CAPABILITY, &value) &&
			   value == GX_PRE_EMPTION_ENABLED;
	qos->preemptable = !avp_get_u32(arp, AVP_PRE_EMPTION_VULNERABILITY, &value) ||
			   value == GX_PRE_EMPTION_ENABLED;
	return true;
}

static bool read_qos(struct diameter_avp group, struct gtp_qos *qos)
{
	uint64_t mbr[2] = { qos->mbr_uplink, qos->mbr_downlink };
	uint64_t gbr[2] = { qos->gbr_uplink, qos->gbr_downlink };

	gx_get_rates(group, GX_MBR, mbr);
	gx_get_rates(group, GX_GBR, gbr);
	for (int i = 0; i < 2; i++)
		if (mbr[i] && gbr[i] > mbr[i])
			return false;

	qos->mbr_uplink = mbr[0];
	qos->mbr_downlink = mbr[1];
	qos->gbr_uplink = gbr[0];
	qos->gbr_downlink = gbr[1];
	return (!group.data || avp_is_group(group)) && gx_class_read(group, qos);
}

void gx_method_read(struct diameter_avp avp, uint8_t *method)
{
	uint32_t enabled;

	if (avp_u32(avp, &enabled))
		*method = enabled ? CHARGING_ON : CHARGING_OFF;
}

static void read_charging(struct diameter_avp members, struct charging_key *key)
{
	uint32_t level;

	key->has_rating_group |= avp_get_u32(members, AVP_RATING_GROUP, &key->rating_group);
	key->has_service_id |= avp_get_u32(members, AVP_SERVICE_IDENTIFIER, &key->service_id);
	if (avp_get_u32(members, AVP_REPORTING_LEVEL, &level) && level == RATING_GROUP_LEVEL) {
		key->has_service_id = false;
		key->service_id = 0;
	}
	gx_method_read(avp_find(members, AVP_ONLINE), &key->online);
	gx_method_read(avp_find(members, AVP_OFFLINE), &key->offline);
}

enum gx_rule_failure gx_definition_read(struct diameter_avp members, const struct address own[2],
					struct gx_definition *rule)
{
	struct diameter_avp monitoring_key = avp_find(members, AVP_MONITORING_KEY);
	uint32_t status;

	if (!avp_is_group(members))
		return GX_PCEF_MALFUNCTION;
	if (!read_qos(avp_find(members, AVP_QOS_INFORMATION), &rule->qos))
		return GX_UNSUCCESSFUL_QOS_VALIDATION;
	if (monitoring_key.data && !gx_key_read(monitoring_key, rule->monitoring_key))
		return GX_RESOURCES_LIMITATION;

	if (avp_get_u32(members, AVP_FLOW_STATUS, &status)) {
		rule->closed[SLUICE_UPLINK] = status != GX_ENABLED && status != GX_ENABLED_UPLINK;
		rule->closed[SLUICE_DOWNLINK] =
			status != GX_ENABLED && status != GX_ENABLED_DOWNLINK;
	}
	avp_get_u32(members, AVP_PRECEDENCE, &rule->precedence);
	read_charging(members, &rule->key);
	return read_flows(members, own, rule);
}

bool gx_key_read(struct diameter_avp avp, char key[GX_NAME_SIZE])
{
	size_t length = 0;

	for (size_t i = 0; i < avp.size; i++) {
		uint8_t octet = avp.data[i];
		bool escaped = !octet || octet == '\\';

		if (length + escaped + 1 >= GX_NAME_SIZE)
			return false;
		if (escaped)
			key[length++] = '\\';
		key[length++] = octet ?: '0';
	}
	key[length] = 0;
	return length;
}

void gx_key_put(struct diameter_writer *writer, uint32_t id, const char *key)
{
	uint8_t octets[GX_NAME_SIZE];
	size_t size = 0;

	for (; *key; key++) {
		bool escaped = key[0] == '\\' && (key[1] == '0' || key[1] == '\\');

		key += escaped;
		octets[size++] = escaped && *key == '0' ? 0 : *key;
	}
	avp_put_octets(writer, id, octets, size);
}
