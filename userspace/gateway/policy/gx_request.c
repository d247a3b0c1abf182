// SPDX-License-Identifier: GPL-2.0-or-later
/* The three kinds of CCR, with their AVPs in the order of TS 29.212 5.6.2. */
#include "gateway/policy/gx.h"
#include "gateway/policy/subscriber_avps.h"

#define NETWORK_REQUEST_SUPPORTED 1
#define IP_CAN_3GPP_EPS 5
#define IP_CAN_NON_3GPP_EPS 6
#define ALL_EVENTS UINT64_MAX

/* RAT-Type (TS 29.212 5.3.31) by GTP's number for it; 0 stands for WLAN. */
static const uint16_t rat_types[] = {
	[1] = 1000, [2] = 1001, [4] = 1002, [5] = 1003,  [6] = 1004,
	[7] = 1,    [8] = 1005, [9] = 1007, [10] = 1006,
};

static struct diameter_writer *start_request(struct gx_state *state, enum cc_request_type type)
{
	struct diameter_writer *writer =
		diameter_request(DIAMETER_APPLICATION_GX, DIAMETER_CREDIT_CONTROL,
				 diameter_session_id(state->id).text);

	avp_put_u32(writer, AVP_CC_REQUEST_TYPE, type);
	avp_put_u32(writer, AVP_CC_REQUEST_NUMBER, state->request_number++);
	return writer;
}

static void put_addresses(struct diameter_writer *writer, const struct session *session)
{
	uint8_t prefix[2 + 8] = { 0, 64 }; /* RFC 3162 2.3 */

	if (address_is_set(&session->ipv4))
		avp_put_octets(writer, AVP_FRAMED_IP_ADDRESS,
			       session->ipv4.octets + ADDRESS_IPV4_OFFSET, 4);
	if (address_is_set(&session->ipv6)) {
		memcpy(prefix + 2, session->ipv6.octets, 8);
		avp_put_octets(writer, AVP_FRAMED_IPV6_PREFIX, prefix, sizeof(prefix));
	}
}

static void put_access(struct diameter_writer *writer, uint8_t rat)
{
	avp_put_u32(writer, AVP_IP_CAN_TYPE,
		    rat == RAT_WLAN ? IP_CAN_NON_3GPP_EPS : IP_CAN_3GPP_EPS);
	if (rat && rat < G_N_ELEMENTS(rat_types))
		avp_put_u32(writer, AVP_RAT_TYPE, rat_types[rat]);
}

static void put_qos(struct diameter_writer *writer, const struct gx_state *state, bool extended)
{
	const struct gx_qos *qos = &state->known;

	if (qos->ambr[0] || qos->ambr[1]) {
		avp_open(writer, AVP_QOS_INFORMATION);
		gx_put_rates(writer, GX_AMBR, qos->ambr, extended);
		avp_close(writer);
	}

	avp_open(writer, AVP_DEFAULT_EPS_BEARER_QOS);
	avp_put_u32(writer, AVP_QOS_CLASS_IDENTIFIER, qos->bearer.qci);
	if (qos->bearer.priority)
		gx_put_arp(writer, qos->bearer.priority, qos->bearer.may_preempt,
			   qos->bearer.preemptable);
	avp_close(writer);
}

static void put_serving_node(struct diameter_writer *writer, const struct serving *serving)
{
	const struct address *node = &serving->control.address;

	if (serving->gtp_version != 1)
		avp_put_address(writer, AVP_AN_GW_ADDRESS, node);
	else if (address_is_ipv4(node))
		avp_put_octets(writer, AVP_3GPP_SGSN_ADDRESS, node->octets + ADDRESS_IPV4_OFFSET,
			       4);
	else
		avp_put_octets(writer, AVP_3GPP_SGSN_IPV6_ADDRESS, node->octets,
			       sizeof(node->octets));
}

/* The values that go with @events */
static void put_circumstances(struct diameter_writer *writer, const struct gx_session *gx,
			      uint64_t events)
{
	const struct serving *serving = &gx->session->serving;

	if (events & (GX_EVENT(GX_RAT_CHANGE) | GX_EVENT(GX_IP_CAN_CHANGE)))
		put_access(writer, serving->rat);
	if (events & GX_QOS_EVENTS || events & GX_QOS_FAILURE_EVENTS)
		put_qos(writer, &gx->state,
			events == ALL_EVENTS || gx->state.features & GX_FEATURE_EXTENDED_RATES);
	if (events &
	    (GX_EVENT(GX_AN_GW_CHANGE) | GX_EVENT(GX_SGSN_CHANGE) | GX_EVENT(GX_IP_CAN_CHANGE)))
		put_serving_node(writer, serving);
	if (events & GX_EVENT(GX_PLMN_CHANGE))
		put_plmn(writer, AVP_3GPP_SGSN_MCC_MNC, &serving->plmn);
	if (events & (GX_EVENT(GX_USER_LOCATION_CHANGE) | GX_EVENT(GX_TAI_CHANGE) |
		      GX_EVENT(GX_ECGI_CHANGE)))
		put_location(writer, serving);
	if (events & GX_EVENT(GX_UE_TIME_ZONE_CHANGE) && serving->has_time_zone)
		avp_put_octets(writer, AVP_3GPP_MS_TIMEZONE, serving->time_zone,
			       sizeof(serving->time_zone));
}

static void put_charging_identity(struct diameter_writer *writer, const struct session *session)
{
	const struct gateway_config *config = gateway_config();
	uint32_t id = GUINT32_TO_BE(session->bearer.charging_id);

	avp_put_address(writer, AVP_ACCESS_NETWORK_CHARGING_ADDRESS,
			address_is_set(&config->access_ipv4) ? &config->access_ipv4 :
							       &config->access_ipv6);
	avp_open(writer, AVP_ACCESS_NETWORK_CHARGING_IDENTIFIER_GX);
	avp_put_octets(writer, AVP_ACCESS_NETWORK_CHARGING_IDENTIFIER_VALUE, &id, sizeof(id));
	avp_close(writer);
}

static void put_switch(struct diameter_writer *writer, bool data_off)
{
	avp_put_u32(writer, AVP_GX_PS_DATA_OFF_STATUS,
		    data_off ? DIAMETER_DATA_OFF_ACTIVE : DIAMETER_DATA_OFF_INACTIVE);
}

struct diameter_writer *gx_initial_request(struct gx_session *gx)
{
	struct diameter_writer *writer = start_request(&gx->state, CC_REQUEST_INITIAL);
	const struct session *session = gx->session;

	gx->state.reported_off = session->data_off;
	gx->state.known = gx_qos_of(session);

	put_subscription(writer, session);
	gx_put_features(writer, 1, GX_FEATURES_RELEASES);
	gx_put_features(writer, 2, GX_OUR_FEATURES);
	avp_put_u32(writer, AVP_NETWORK_REQUEST_SUPPORT, NETWORK_REQUEST_SUPPORTED);
	put_addresses(writer, session);
	put_equipment(writer, session);
	put_circumstances(writer, gx, ALL_EVENTS);
	avp_put_text(writer, AVP_CALLED_STATION_ID, session_apn(session)->name);
	put_charging_identity(writer, session);
	put_switch(writer, session->data_off);
	return writer;
}

void gx_put_reports(struct diameter_writer *writer, struct gx_state *state, unsigned int first)
{
	for (unsigned int i = first; i < gx_length(state->reports); i++) {
		const struct gx_report *report =
			&g_array_index(state->reports, struct gx_report, i);

		avp_open(writer, AVP_CHARGING_RULE_REPORT);
		gx_key_put(writer,
			   report->is_base ? AVP_CHARGING_RULE_BASE_NAME : AVP_CHARGING_RULE_NAME,
			   report->name);
		avp_put_u32(writer, AVP_PCC_RULE_STATUS, report->status);
		if (report->failure)
			avp_put_u32(writer, AVP_RULE_FAILURE_CODE, report->failure);
		avp_close(writer);
	}

	if (first)
		g_array_set_size(state->reports, first);
	else
		g_clear_pointer(&state->reports, g_array_unref);
}

struct diameter_writer *gx_update_request(struct gx_session *gx)
{
	struct gx_state *state = &gx->state;
	struct diameter_writer *writer = start_request(state, CC_REQUEST_UPDATE);
	uint64_t events = state->happened | (state->flips ? GX_EVENT(GX_PS_DATA_OFF_CHANGE) : 0);

	put_circumstances(writer, gx, events);
	gx_put_reports(writer, state, 0);
	for (int event = 0; event < GX_EVENT_LIMIT; event++)
		if (events & GX_EVENT(event))
			avp_put_u32(writer, AVP_EVENT_TRIGGER, event);
	gx_put_usage(writer, state, false);

	state->switch_in_request = state->flips;
	if (state->flips) {
		state->flips--;
		state->reported_off = !state->reported_off;
		put_switch(writer, state->reported_off);
	}
	state->qos_in_request = state->qos_asked;
	state->qos_asked = false;
	state->happened = 0;
	return writer;
}

struct diameter_writer *gx_termination_request(struct gx_session *gx)
{
	struct diameter_writer *writer = start_request(&gx->state, CC_REQUEST_TERMINATION);

	avp_put_u32(writer, AVP_TERMINATION_CAUSE, gx->cause);
	gx_put_usage(writer, &gx->state, true);
	return writer;
}
