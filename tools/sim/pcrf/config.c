// SPDX-License-Identifier: GPL-2.0-or-later
#include <string.h>

#include "sim/pcrf/pcrf.h"

#define DAY_MS (24 * 3600 * 1000)

static char **read_names(struct config_node *list)
{
	GPtrArray *names = g_ptr_array_new();
	struct config_node *item;
	char name[GX_NAME_SIZE];

	config_for_each(item, list)
		if (config_string(item, name, sizeof(name)))
			g_ptr_array_add(names, g_strdup(name));
	g_ptr_array_add(names, NULL);
	return (char **)g_ptr_array_free(names, false);
}

static struct pcrf_rule_set read_set(struct config_node *node, const char *rules, const char *bases)
{
	return (struct pcrf_rule_set){ read_names(config_get(node, rules)),
				       read_names(config_get(node, bases)) };
}

static uint64_t read_triggers(struct config_node *list)
{
	static const char *const names[] = { "qos",      "rat",       "plmn", "serving_node",
					     "location", "time_zone", NULL };
	static const uint64_t events[] = {
		GX_EVENT(GX_QOS_CHANGE) | GX_EVENT(GX_DEFAULT_EPS_BEARER_QOS_CHANGE),
		GX_EVENT(GX_RAT_CHANGE),
		GX_EVENT(GX_PLMN_CHANGE),
		GX_EVENT(GX_AN_GW_CHANGE) | GX_EVENT(GX_SGSN_CHANGE),
		GX_EVENT(GX_USER_LOCATION_CHANGE),
		GX_EVENT(GX_UE_TIME_ZONE_CHANGE),
	};
	struct config_node *item;
	uint64_t triggers = 0;
	int index;

	config_for_each(item, list)
		if (config_choice(item, names, &index))
			triggers |= events[index];
	return triggers;
}

static struct pcrf_policy read_policy(struct config_node *node)
{
	struct config_node *off = config_get(node, "data_off");
	struct pcrf_policy policy = {
		.imsi = g_strdup(config_text(config_get(node, "imsi")) ?: "*"),
		.apn = g_ascii_strdown(config_text(config_get(node, "apn")) ?: "*", -1),
		.result = DIAMETER_SUCCESS,
		.install = read_set(node, "install", "install_bases"),
		.triggers = read_triggers(config_get(node, "triggers")),
		.off_install = read_set(off, "install", "install_bases"),
		.off_remove = read_set(off, "remove", "remove_bases"),
	};

	config_uint(config_get(node, "result"), 1000, 5999, &policy.result);
	policy.has_ambr = gx_rates_read(config_get(node, "ambr"), policy.ambr);
	if (config_duration_ms(config_get(node, "revalidate"), 1000, DAY_MS, &policy.revalidate_ms))
		policy.triggers |= GX_EVENT(GX_REVALIDATION_TIMEOUT);
	if (config_bytes(config_get(node, "report_usage_every"), 1, INT64_MAX, &policy.grant))
		policy.triggers |= GX_EVENT(GX_USAGE_REPORT);
	return policy;
}

static void clear_set(struct pcrf_rule_set *set)
{
	g_strfreev(set->rules);
	g_strfreev(set->bases);
}

static void clear_policy(void *pointer)
{
	struct pcrf_policy *policy = pointer;

	g_free(policy->imsi);
	g_free(policy->apn);
	clear_set(&policy->install);
	clear_set(&policy->off_install);
	clear_set(&policy->off_remove);
}

void *pcrf_configure(struct config_node *root, const void *running)
{
	struct pcrf_config *config = g_new0(struct pcrf_config, 1);
	struct config_node *diameter = config_require(root, "diameter");
	struct config_node *policies = config_get(root, "policies"), *node;
	const struct pcrf_config *old = running;
	struct pcrf_policy policy;

	config_require(diameter, "listen");
	diameter_config_read(root, &config->diameter);
	if (old && !diameter_config_equal(&old->diameter, &config->diameter))
		config_error(diameter, "a change needs a restart");

	config->data_off_feature = true;
	config_bool(config_get(root, "data_off_feature"), &config->data_off_feature);
	config->rules = gx_rules_read(config_get(root, "rules"));

	config->policies = g_array_new(false, false, sizeof(policy));
	g_array_set_clear_func(config->policies, clear_policy);
	config_for_each(node, policies) {
		policy = read_policy(node);
		g_array_append_val(config->policies, policy);
	}
	if (!policies) {
		policy = read_policy(NULL);
		g_array_append_val(config->policies, policy);
	}
	return config;
}

void pcrf_config_free(void *pointer)
{
	struct pcrf_config *config = pointer;

	g_hash_table_unref(config->rules);
	g_array_unref(config->policies);
	g_free(config);
}

const struct pcrf_policy *pcrf_policy_for(const struct pcrf_config *config, const char *imsi,
					  const char *apn)
{
	for (unsigned int i = 0; i < config->policies->len; i++) {
		const struct pcrf_policy *policy =
			&g_array_index(config->policies, struct pcrf_policy, i);

		if (g_pattern_match_simple(policy->imsi, imsi) &&
		    g_pattern_match_simple(policy->apn, apn))
			return policy;
	}
	return NULL;
}
