// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Usage monitoring (TS 29.212 4.5.16, 4.5.17). A key may cover several meters. What is left of its
 * grant is shared out among their marks, so one of them fires no later than the grant runs out; the
 * rest is then shared out again.
 */
#include "gateway/policy/gx.h"
#include "lib/counter.h"

#define MAX_MONITORS 16
#define TOTAL 2

COUNTER(gx_usage_reports, "reports of a monitoring key's usage");
COUNTER(gx_monitors_refused, "monitoring keys ignored because a session had too many");

static struct gx_monitor *monitor_at(const struct gx_state *state, unsigned int index)
{
	return &g_array_index(state->monitors, struct gx_monitor, index);
}

uint8_t gx_monitor_number(struct gx_state *state, const char *key)
{
	unsigned int count = gx_length(state->monitors);

	for (unsigned int i = 0; i < count; i++)
		if (!strcmp(monitor_at(state, i)->key, key))
			return i + 1;
	if (count == MAX_MONITORS) {
		counter_increment(&gx_monitors_refused);
		return 0;
	}

	if (!state->monitors)
		state->monitors = g_array_new(false, true, sizeof(struct gx_monitor));
	g_array_set_size(state->monitors, count + 1);
	g_strlcpy(monitor_at(state, count)->key, key, GX_NAME_SIZE);
	return count + 1;
}

const char *gx_monitor_key(const struct gx_state *state, uint8_t number)
{
	return number ? monitor_at(state, number - 1)->key : "";
}

static bool covers(const struct gx_session *gx, unsigned int index, unsigned int meter)
{
	return monitor_at(&gx->state, index)->whole_session ||
	       meter_key(gx->session, meter)->monitor == index + 1;
}

/* Brings every monitor's count up to date, and gives each meter's total. */
static void count(struct gx_session *gx, uint64_t totals[SLUICE_CELLS_MAX])
{
	struct gx_state *state = &gx->state;

	for (unsigned int i = 0; i < gx_length(state->monitors); i++)
		memset(monitor_at(state, i)->counted, 0, sizeof(monitor_at(state, i)->counted));

	session_for_each_meter(number, gx->session) {
		struct sluice_meter meter = meter_read(gx->session, number);

		totals[number] = 0;
		for (int direction = 0; direction < 2; direction++) {
			uint64_t octets = meter.bytes[0][direction] + meter.bytes[1][direction];

			totals[number] += octets;
			for (unsigned int i = 0; i < gx_length(state->monitors); i++)
				if (covers(gx, i, number))
					monitor_at(state, i)->counted[direction] += octets;
		}
	}
}

static uint64_t used(const struct gx_monitor *monitor, const uint64_t since[2], int direction)
{
	if (direction == TOTAL)
		return used(monitor, since, SLUICE_UPLINK) + used(monitor, since, SLUICE_DOWNLINK);
	return monitor->counted[direction] - MIN(since[direction], monitor->counted[direction]);
}

static uint64_t remaining(const struct gx_monitor *monitor)
{
	uint64_t least = SLUICE_NEVER;

	for (int i = 0; i <= TOTAL; i++)
		if (monitor->grant[i])
			least = MIN(least,
				    monitor->grant[i] - MIN(monitor->grant[i],
							    used(monitor, monitor->reported, i)));
	return least;
}

static bool has_rule(const struct gx_session *gx, unsigned int index)
{
	for (const struct rule *rule = gx->session->rules; rule; rule = rule->next)
		if (rule->key.monitor == index + 1)
			return true;
	return false;
}

static bool is_due(const struct gx_session *gx, unsigned int index)
{
	const struct gx_monitor *monitor = monitor_at(&gx->state, index);

	if (!monitor->running || monitor->awaits_grant)
		return false;
	return !remaining(monitor) || (!monitor->whole_session && !has_rule(gx, index) &&
				       used(monitor, monitor->reported, TOTAL));
}

static void share_out(const struct gx_session *gx, unsigned int index,
		      uint64_t steps[SLUICE_CELLS_MAX])
{
	const struct gx_monitor *monitor = monitor_at(&gx->state, index);
	uint64_t left = remaining(monitor);
	unsigned int meters = 0;

	if (!monitor->running || monitor->due || monitor->awaits_grant || left == SLUICE_NEVER)
		return;

	session_for_each_meter(meter, gx->session)
		meters += covers(gx, index, meter);
	session_for_each_meter(meter, gx->session)
		if (meters && covers(gx, index, meter))
			steps[meter] = MIN(steps[meter], MAX(left / meters, 1));
}

void gx_monitors_check(struct gx_session *gx)
{
	uint64_t totals[SLUICE_CELLS_MAX], steps[SLUICE_CELLS_MAX];

	if (!gx->state.monitors)
		return;

	count(gx, totals);
	if (gx->session->state != SESSION_ACTIVE)
		return;

	memset(steps, 0xff, sizeof(steps));
	for (unsigned int i = 0; i < gx->state.monitors->len; i++) {
		struct gx_monitor *monitor = monitor_at(&gx->state, i);

		monitor->due |= is_due(gx, i);
		if (monitor->due)
			gx->state.happened |= GX_EVENT(GX_USAGE_REPORT);
		share_out(gx, i, steps);
	}
	session_for_each_meter(meter, gx->session)
		meter_set_mark(gx->session, meter, PART_POLICY,
			       totals[meter] + MIN(steps[meter], SLUICE_NEVER - totals[meter]));
}

static void grant(struct gx_session *gx, struct gx_monitor *monitor,
		  struct diameter_avp information)
{
	struct diameter_avp unit = avp_find(information, AVP_GRANTED_SERVICE_UNIT);
	uint64_t totals[SLUICE_CELLS_MAX];
	uint32_t level = GX_PCC_RULE_LEVEL;

	memset(monitor->grant, 0, sizeof(monitor->grant));
	avp_get_u64(unit, AVP_CC_INPUT_OCTETS, &monitor->grant[SLUICE_UPLINK]);
	avp_get_u64(unit, AVP_CC_OUTPUT_OCTETS, &monitor->grant[SLUICE_DOWNLINK]);
	avp_get_u64(unit, AVP_CC_TOTAL_OCTETS, &monitor->grant[TOTAL]);
	monitor->awaits_grant = false;
	if (monitor->running)
		return;

	avp_get_u32(information, AVP_USAGE_MONITORING_LEVEL, &level);
	monitor->running = true;
	monitor->whole_session = level == GX_SESSION_LEVEL;
	count(gx, totals);
	memcpy(monitor->reported, monitor->counted, sizeof(monitor->counted));
	memcpy(monitor->accepted, monitor->counted, sizeof(monitor->counted));
}

static void apply_information(struct gx_session *gx, struct diameter_avp information)
{
	bool disables = avp_find(information, AVP_USAGE_MONITORING_SUPPORT).data;
	bool asks = avp_find(information, AVP_USAGE_MONITORING_REPORT).data;
	struct diameter_avp named = avp_find(information, AVP_MONITORING_KEY);
	struct gx_state *state = &gx->state;
	char key[GX_NAME_SIZE];
	uint8_t number = 0;

	if (named.data && (!gx_key_read(named, key) || !(number = gx_monitor_number(state, key))))
		return;
	if (number && !disables && avp_find(information, AVP_GRANTED_SERVICE_UNIT).data)
		grant(gx, monitor_at(state, number - 1), information);

	/* Without a key, a request for a report is for all of them. */
	for (unsigned int i = 0; i < gx_length(state->monitors); i++)
		if ((disables || asks) && monitor_at(state, i)->running &&
		    (!number || number == i + 1))
			monitor_at(state, i)->due = true;
}

void gx_monitors_apply(struct gx_session *gx, struct diameter_avp body)
{
	avp_for_each(information, body, AVP_USAGE_MONITORING_INFORMATION)
		apply_information(gx, information);
}

void gx_monitors_accept(struct gx_state *state)
{
	for (unsigned int i = 0; i < gx_length(state->monitors); i++) {
		struct gx_monitor *monitor = monitor_at(state, i);

		memcpy(monitor->accepted, monitor->reported, sizeof(monitor->reported));
	}
}

void gx_monitors_answered(struct gx_state *state, bool success)
{
	if (success)
		gx_monitors_accept(state);

	for (unsigned int i = 0; i < gx_length(state->monitors); i++) {
		struct gx_monitor *monitor = monitor_at(state, i);

		if (success) {
			monitor->running &= !monitor->awaits_grant;
			monitor->due &= monitor->running;
		} else if (monitor->awaits_grant) {
			memset(monitor->grant, 0, sizeof(monitor->grant));
		}
		monitor->awaits_grant = false;
	}
}

void gx_monitors_stop(struct gx_state *state)
{
	for (unsigned int i = 0; i < gx_length(state->monitors); i++) {
		struct gx_monitor *monitor = monitor_at(state, i);

		monitor->running = monitor->due = monitor->awaits_grant = false;
	}
}

void gx_put_usage(struct diameter_writer *writer, struct gx_state *state, bool final)
{
	for (unsigned int i = 0; i < gx_length(state->monitors); i++) {
		struct gx_monitor *monitor = monitor_at(state, i);

		if (final ? !monitor->running : !monitor->due)
			continue;

		avp_open(writer, AVP_USAGE_MONITORING_INFORMATION);
		gx_key_put(writer, AVP_MONITORING_KEY, monitor->key);
		avp_open(writer, AVP_USED_SERVICE_UNIT);
		avp_put_u64(writer, AVP_CC_TOTAL_OCTETS, used(monitor, monitor->accepted, TOTAL));
		avp_put_u64(writer, AVP_CC_INPUT_OCTETS,
			    used(monitor, monitor->accepted, SLUICE_UPLINK));
		avp_put_u64(writer, AVP_CC_OUTPUT_OCTETS,
			    used(monitor, monitor->accepted, SLUICE_DOWNLINK));
		avp_close(writer);
		avp_close(writer);

		counter_increment(&gx_usage_reports);
		memcpy(monitor->reported, monitor->counted, sizeof(monitor->counted));
		monitor->due = false;
		monitor->awaits_grant = true;
	}
}
