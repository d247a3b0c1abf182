// SPDX-License-Identifier: GPL-2.0-or-later
/* What "sluicectl session show" says of Gx. */
#include "gateway/policy/gx.h"
#include "lib/control.h"

static json_t *waiting_rules(const struct gx_state *state)
{
	json_t *names = json_array();

	for (unsigned int i = 0; i < gx_length(state->rules); i++) {
		const struct gx_rule *rule = &g_array_index(state->rules, struct gx_rule, i);

		if (rule->waiting)
			json_array_append_new(names, control_text(rule->name));
	}
	return names;
}

static json_t *monitored_keys(const struct gx_state *state)
{
	json_t *keys = json_array();

	for (unsigned int i = 0; i < gx_length(state->monitors); i++) {
		const struct gx_monitor *monitor =
			&g_array_index(state->monitors, struct gx_monitor, i);

		if (monitor->running)
			json_array_append_new(keys, control_text(monitor->key));
	}
	return keys;
}

void gx_describe(const struct session *session, json_t *object)
{
	const struct gx_session *gx = gx_of(session);
	const struct gx_state *state = gx ? &gx->state : NULL;
	bool open = state && state->phase == GX_OPEN;

	json_object_set_new(object, "policy", json_string(open ? "pcrf" : "local"));
	if (!open)
		return;

	json_object_set_new(
		object, "gx",
		json_pack("{ss so sb sb so so}", "session_id", diameter_session_id(state->id).text,
			  "pcrf", control_text(diameter_route_host(state->route)),
			  "data_off_feature", !!(state->features & GX_FEATURE_DATA_OFF),
			  "pcrf_decides", session->pcrf_decides, "waiting_rules",
			  waiting_rules(state), "monitored_keys", monitored_keys(state)));
}
