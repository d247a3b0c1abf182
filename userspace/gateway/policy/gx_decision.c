// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/policy/gx.h"
#include "lib/counter.h"
#include "lib/log.h"

COUNTER(gx_bad_qos, "default bearer QoS from a PCRF that was out of range, and ignored");

/* A list of triggers replaces the one before (TS 29.212 4.5.3). */
static void apply_triggers(struct gx_state *state, struct diameter_avp body)
{
	uint32_t event;

	if (!avp_find(body, AVP_EVENT_TRIGGER).data)
		return;

	state->subscribed = 0;
	avp_for_each(trigger, body, AVP_EVENT_TRIGGER)
		if (avp_u32(trigger, &event) && event < GX_EVENT_LIMIT)
			state->subscribed |= GX_EVENT(event);
	if (!(state->subscribed & GX_EVENT(GX_REVALIDATION_TIMEOUT)))
		state->revalidate_at = 0;
}

/* What the peer asked for and the PCRF does not contradict is granted. */
static void apply_qos(struct gx_session *gx, struct diameter_avp body, bool peer_waits)
{
	struct diameter_avp bearer = avp_find(body, AVP_DEFAULT_EPS_BEARER_QOS);
	struct gx_qos granted = gx->state.known, now = gx_qos_of(gx->session);
	bool said = bearer.data;

	if (!gx_class_read(bearer, &granted.bearer)) {
		counter_increment(&gx_bad_qos);
		log_limited("%s: ignoring a default bearer QoS that is out of range",
			    session_name(gx->session).text);
		granted.bearer = gx->state.known.bearer;
	}
	avp_for_each(information, body, AVP_QOS_INFORMATION)
		said |= gx_get_rates(information, GX_AMBR, granted.ambr);

	if (peer_waits || (said && (gx_qos_difference(&granted, &now) ||
				    gx_qos_difference(&granted, &gx->state.known))))
		session_set_qos(gx->session, &granted.bearer, granted.ambr);
	gx->state.known = granted;
}

void gx_apply(struct gx_session *gx, struct diameter_avp body, bool peer_waits)
{
	struct gx_state *state = &gx->state;

	apply_triggers(state, body);
	/* A time that has passed must not make a loop of requests. */
	if (avp_get_time(body, AVP_REVALIDATION_TIME, &state->revalidate_at))
		state->revalidate_at = MAX(state->revalidate_at, time(NULL) + 1);
	gx_method_read(avp_find(body, AVP_ONLINE), &state->online);
	gx_method_read(avp_find(body, AVP_OFFLINE), &state->offline);

	apply_qos(gx, body, peer_waits);
	gx_rules_apply(gx, body);
	gx_monitors_apply(gx, body);
}
