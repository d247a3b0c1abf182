// SPDX-License-Identifier: GPL-2.0-or-later
/* A PDP context's elements, to and from the session model. */
#include "gateway/access/gn.h"

/* 7.7.51 */
#define LOCATION_RAI 2
#define RAI_SIZE 6

uint8_t gn_read_tunnel(const struct address *address, struct gtp_number teid, struct tunnel *tunnel)
{
	if (!address_is_set(address) || !teid.present)
		return GTP1_CAUSE_MANDATORY_IE_MISSING;
	if (connection_check_peer(address) != PEER_USABLE)
		return GTP1_CAUSE_MANDATORY_IE_INCORRECT;

	*tunnel = (struct tunnel){ *address, teid.value };
	return GN_HANDLED;
}

/* The RAI's PLMN is the SGSN's own. A location's may be that of a shared radio network. */
void gn_read_serving(const struct gtp1_message *message, struct serving *serving)
{
	uint8_t area[GTP1_ULI_SIZE] = { LOCATION_RAI, [GTP1_ULI_SIZE - 1] = 0xff };
	struct octets location = message->uli, plmn = message->rai;

	if (!plmn.data && location.data)
		plmn = (struct octets){ location.data + 1, GTP_PLMN_SIZE };
	if (!location.data && message->rai.data) {
		memcpy(area + 1, message->rai.data, RAI_SIZE);
		location = OCTETS(area);
	}
	serving_update(serving, message->rat_type, plmn, location, message->time_zone);
}

void gn_read_qos(const struct gtp1_message *message, struct gtp_qos *qos, uint64_t ambr[2])
{
	gtp1_read_qos(message->qos, qos);
	if (message->evolved_arp.present)
		gtp_set_arp(qos, message->evolved_arp.value);

	if (ambr) {
		ambr[SLUICE_UPLINK] =
			message->ambr.present ? message->ambr.uplink : qos->mbr_uplink;
		ambr[SLUICE_DOWNLINK] =
			message->ambr.present ? message->ambr.downlink : qos->mbr_downlink;
	}
	if (ambr && !qos->gbr_uplink && !qos->gbr_downlink)
		qos->mbr_uplink = qos->mbr_downlink = 0;
}

void gn_keep_profile(struct session *session, struct octets profile)
{
	struct connection *connection = connection_of(session);

	connection->profile_size = MIN(profile.size, sizeof(connection->profile));
	memcpy(connection->profile, profile.data, connection->profile_size);
}

static uint64_t first_of(uint64_t a, uint64_t b, uint64_t c)
{
	if (a)
		return a;
	return b ? b : c;
}

struct gtp_qos gn_profile_qos(const struct gtp_qos *qos, const uint64_t ambr[2],
			      struct octets asked)
{
	struct gtp_qos profile = *qos, before;

	gtp1_read_qos(asked, &before);
	profile.mbr_uplink = first_of(qos->mbr_uplink, ambr[SLUICE_UPLINK], before.mbr_uplink);
	profile.mbr_downlink =
		first_of(qos->mbr_downlink, ambr[SLUICE_DOWNLINK], before.mbr_downlink);
	return profile;
}

uint8_t gn_tft_cause(enum tft_result result)
{
	return result == TFT_DECODED ? GN_HANDLED :
				       GTP1_CAUSE_TFT_SEMANTIC_ERROR + result - TFT_SEMANTIC_ERROR;
}

static void limit(uint64_t *rate, uint64_t most)
{
	if (most && *rate > most)
		*rate = most;
}

/* 7.3.2: we may lower the rates that an SGSN asks for, but raise them only with its leave. */
static struct octets negotiate(const struct gn_request *request, const struct bearer *bearer,
			       struct writer writer)
{
	const struct gtp1_message *asked = &request->message;
	struct gtp_qos granted = gn_profile_qos(&bearer->qos, request->session->ambr, asked->qos),
		       most;

	if (asked->flags.value & GTP1_NO_QOS_NEGOTIATION) {
		write_octets(&writer, asked->qos.data, MIN(asked->qos.size, writer.capacity));
		return written(&writer);
	}

	if (!(asked->flags.value & GTP1_UPGRADE_QOS) && gtp1_read_qos(asked->qos, &most)) {
		limit(&granted.mbr_uplink, most.mbr_uplink);
		limit(&granted.mbr_downlink, most.mbr_downlink);
		limit(&granted.gbr_uplink, most.gbr_uplink);
		limit(&granted.gbr_downlink, most.gbr_downlink);
	}
	gtp1_write_qos(&writer, &granted, asked->qos);
	return written(&writer);
}

void gn_describe(const struct gn_request *request, const struct bearer *bearer,
		 struct gn_response *response)
{
	const struct gtp1_message *asked = &request->message;
	const struct session *session = request->session;
	const uint64_t *ambr = session->ambr;
	struct gtp1_message *message = &response->message;

	options_answer(session, gn_options(asked), WITH_P_CSCFS, &response->options);
	*message = (struct gtp1_message){
		.type = asked->type + 1,
		.teid = session->serving.control.teid,
		.cause = GTP_NUMBER(GTP1_CAUSE_ACCEPTED),
		.recovery = GTP_NUMBER(restart_counter()),
		.data_teid = GTP_NUMBER(bearer_teid(session, bearer)),
		/* 7.3.4 leaves it out once it is confirmed, but libgtp refuses such a response. */
		.control_teid = GTP_NUMBER(session->teid),
		.charging_id = GTP_NUMBER(bearer->charging_id),
		.pco = response->options.options.pco,
		.control_address = *access_address(&session->serving.control.address),
		.user_address = *access_address(&bearer->tunnel.address),
		.qos = negotiate(request, bearer, WRITER(response->profile)),
	};

	if (asked->type == GTP1_CREATE_PDP_REQUEST)
		message->reordering = GTP_NUMBER(0);
	/* 7.3.4: the SGSN will not signal to the UE, so it takes nothing for it. */
	else if (asked->flags.value & GTP1_NO_QOS_NEGOTIATION)
		message->pco = (struct octets){ 0 };
	if (asked->flags.value & GTP1_NETWORK_REQUESTS_SUPPORTED)
		message->bearer_control =
			GTP_NUMBER(connection_of(session)->network_requests ? GTP1_MS_AND_NETWORK :
									      GTP1_MS_ONLY);
	if (asked->evolved_arp.present)
		message->evolved_arp = GTP_NUMBER(gtp_arp(&bearer->qos));
	if (asked->ambr.present && ambr[SLUICE_UPLINK] && ambr[SLUICE_DOWNLINK])
		message->ambr =
			(struct gtp_ambr){ true, ambr[SLUICE_UPLINK], ambr[SLUICE_DOWNLINK] };
}

uint8_t gn_accept(struct gn_request *request)
{
	const struct gtp1_message *message = &request->message;
	struct session *session = request->session;
	struct gn_response response;
	struct bearer *bearer;

	options_apply(session, gn_options(message));
	bearer = session->state == SESSION_STOPPED ? NULL :
						     connection_bearer(session, message->nsapi);
	if (!bearer)
		return GTP1_CAUSE_NO_RESOURCES;

	gn_describe(request, bearer, &response);
	gn_answer(request->request, &response.message);
	return GN_HANDLED;
}
