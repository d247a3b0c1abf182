// SPDX-License-Identifier: GPL-2.0-or-later
#include "lib/diameter_gx_rule.h"

#include "proto/ip_filter.h"

#define DSCP_MASK 0xfc

bool gx_rates_read(struct config_node *node, uint64_t rates[2])
{
	if (config_is_mapping(node)) {
		config_bit_rate(config_require(node, "uplink"), &rates[0]);
		return config_bit_rate(config_require(node, "downlink"), &rates[1]);
	}
	if (!config_bit_rate(node, &rates[0]))
		return false;
	rates[1] = rates[0];
	return true;
}

static void check_filter(struct config_node *node, const char *text, unsigned int *count)
{
	struct tft_filter filters[GX_MAX_FILTERS];

	switch (ip_filter_parse(text, NULL, filters, count, GX_MAX_FILTERS)) {
	case IP_FILTER_PARSED:
		break;
	case IP_FILTER_TOO_MANY:
		config_error(node,
			     "a rule has at most %d filters, one for each pair of port ranges",
			     GX_MAX_FILTERS);
		break;
	case IP_FILTER_RESTRICTED:
		config_error(
			node,
			"a flow cannot have \"deny\", \"!\" or options; close the gate instead");
		break;
	default:
		config_error(
			node,
			"expected a flow like \"permit out 17 from 192.0.2.0/24 5060 to assigned\"");
	}
}

static void put_flow(struct diameter_writer *writer, struct config_node *node, unsigned int *count)
{
	/* In the order of Flow-Direction, from 1 */
	static const char *const directions[] = { "downlink", "uplink", "both", NULL };
	struct config_node *details = config_is_mapping(node) ? node : NULL;
	const char *text = config_text(details ? config_require(details, "filter") : node);
	int direction = TFT_BIDIRECTIONAL - 1;
	uint32_t dscp;

	if (!text)
		return;
	check_filter(node, text, count);
	config_choice(config_get(details, "direction"), directions, &direction);

	avp_open(writer, AVP_FLOW_INFORMATION);
	avp_put_text(writer, AVP_FLOW_DESCRIPTION, text);
	if (config_uint(config_get(details, "dscp"), 0, DSCP_MASK >> 2, &dscp))
		avp_put_octets(writer, AVP_TOS_TRAFFIC_CLASS, (uint8_t[]){ dscp << 2, DSCP_MASK },
			       2);
	avp_put_u32(writer, AVP_FLOW_DIRECTION, direction + 1);
	avp_close(writer);
}

static void put_qos(struct diameter_writer *writer, struct config_node *rule)
{
	struct config_node *arp = config_get(rule, "arp");
	bool may_preempt = false, preemptable = true;
	uint64_t mbr[2] = { 0 }, gbr[2] = { 0 };
	uint32_t qci = 0, priority = 0;
	bool has_mbr = gx_rates_read(config_get(rule, "mbr"), mbr);
	bool has_gbr = gx_rates_read(config_get(rule, "gbr"), gbr);

	config_uint(config_get(rule, "qci"), 1, UINT8_MAX - 1, &qci);
	if (config_is_mapping(arp)) {
		config_bool(config_get(arp, "may_preempt"), &may_preempt);
		config_bool(config_get(arp, "preemptable"), &preemptable);
		arp = config_require(arp, "priority");
	}
	config_uint(arp, 1, 15, &priority);

	if (has_mbr && (gbr[0] > mbr[0] || gbr[1] > mbr[1]))
		config_error(rule, "the gbr is above the mbr");
	if (!qci && (has_gbr || priority))
		config_error(rule, "gbr and arp need a qci");
	if (!qci && !has_mbr)
		return;

	avp_open(writer, AVP_QOS_INFORMATION);
	if (qci)
		avp_put_u32(writer, AVP_QOS_CLASS_IDENTIFIER, qci);
	if (has_mbr || has_gbr)
		gx_put_rates(writer, GX_MBR, has_mbr ? mbr : gbr, true);
	if (has_gbr)
		gx_put_rates(writer, GX_GBR, gbr, true);
	if (priority)
		gx_put_arp(writer, priority, may_preempt, preemptable);
	avp_close(writer);
}

static void put_number(struct diameter_writer *writer, uint32_t id, struct config_node *node)
{
	uint32_t value;

	if (config_uint(node, 0, UINT32_MAX, &value))
		avp_put_u32(writer, id, value);
}

static void put_flag(struct diameter_writer *writer, uint32_t id, struct config_node *node)
{
	bool value;

	if (config_bool(node, &value))
		avp_put_u32(writer, id, value);
}

static GByteArray *read_rule(struct config_node *rule)
{
	/* In the order of enum gx_flow_status */
	static const char *const gates[] = { "uplink", "downlink", "open", "closed", NULL };
	struct config_node *flows = config_get(rule, "flows"), *flow;
	struct diameter_writer *writer = diameter_writer_new(0, 0, 0);
	char monitoring_key[GX_NAME_SIZE];
	unsigned int count = 0;
	int gate = GX_ENABLED;

	if (!config_count(flows))
		config_error(rule, "needs flows");
	config_choice(config_get(rule, "gate"), gates, &gate);

	avp_put_text(writer, AVP_CHARGING_RULE_NAME, config_key(rule));
	put_number(writer, AVP_SERVICE_IDENTIFIER, config_get(rule, "service_id"));
	put_number(writer, AVP_RATING_GROUP, config_get(rule, "rating_group"));
	config_for_each(flow, flows)
		put_flow(writer, flow, &count);
	avp_put_u32(writer, AVP_FLOW_STATUS, gate);
	put_qos(writer, rule);
	put_flag(writer, AVP_ONLINE, config_get(rule, "online"));
	put_flag(writer, AVP_OFFLINE, config_get(rule, "offline"));
	put_number(writer, AVP_PRECEDENCE, config_get(rule, "precedence"));
	if (config_string(config_get(rule, "monitoring_key"), monitoring_key,
			  sizeof(monitoring_key)))
		avp_put_text(writer, AVP_MONITORING_KEY, monitoring_key);

	return g_byte_array_remove_range(diameter_writer_finish(writer), 0, DIAMETER_HEADER_SIZE);
}

GHashTable *gx_rules_read(struct config_node *mapping)
{
	GHashTable *rules = g_hash_table_new_full(g_str_hash, g_str_equal, g_free,
						  (GDestroyNotify)g_byte_array_unref);

	for (size_t i = 0; i < config_entry_count(mapping); i++) {
		struct config_node *rule = config_entry(mapping, i);

		if (strlen(config_key(rule)) >= GX_NAME_SIZE)
			config_error(rule, "a rule's name has at most %d characters",
				     GX_NAME_SIZE - 1);
		g_hash_table_insert(rules, g_strdup(config_key(rule)), read_rule(rule));
	}
	return rules;
}

struct diameter_avp gx_rules_find(GHashTable *rules, const char *name)
{
	GByteArray *members = g_hash_table_lookup(rules, name);

	return members ? (struct diameter_avp){ .data = members->data, .size = members->len } :
			 (struct diameter_avp){ 0 };
}
