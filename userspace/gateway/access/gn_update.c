// SPDX-License-Identifier: GPL-2.0-or-later
/* Update PDP Context as an SGSN asks for it, also on a move from LTE (TS 29.060 7.3.3). */
#include "gateway/access/gn.h"
#include "gateway/access/procedure.h"

static uint8_t read_update(const struct gn_request *request, struct serving *serving,
			   struct tunnel *tunnel, struct tft *tft)
{
	const struct gtp1_message *message = &request->message;
	struct gtp_number control_teid = message->control_teid;
	uint8_t cause;

	*serving = connection_serving(request->session, 1);
	if (dialect_of(request->session) != &gn_dialect)
		serving->rat = GTP_RAT_UTRAN;
	else if (!control_teid.present)
		control_teid = GTP_NUMBER(serving->control.teid);
	gn_read_serving(message, serving);

	tft->operation = TFT_IGNORE;
	cause = message->qos.data ? GN_HANDLED : GTP1_CAUSE_MANDATORY_IE_MISSING;
	if (!cause)
		cause = gn_read_tunnel(&message->control_address, control_teid, &serving->control);
	if (!cause)
		cause = gn_read_tunnel(&message->user_address, message->data_teid, tunnel);
	if (!cause && message->tft.data)
		cause = gn_tft_cause(tft_decode(message->tft, tft));
	return cause;
}

static bool same_qos(const struct gtp_qos *a, const struct gtp_qos *b)
{
	return a->qci == b->qci && a->mbr_uplink == b->mbr_uplink &&
	       a->mbr_downlink == b->mbr_downlink && a->gbr_uplink == b->gbr_uplink &&
	       a->gbr_downlink == b->gbr_downlink;
}

/* An SGSN repeats the profile in every update: as it first asked for it, or as it was granted. */
static bool asks_for_other_qos(const struct session *session, const struct gtp1_message *message)
{
	const struct connection *connection = connection_of(session);
	struct octets kept = { connection->profile, connection->profile_size };
	struct gtp_qos asked, before,
		granted = gn_profile_qos(&session->bearer.qos, session->ambr, kept);
	uint8_t buffer[GTP1_QOS_MAX_SIZE];
	struct writer profile = WRITER(buffer);

	if (message->ambr.present && (message->ambr.uplink != session->ambr[SLUICE_UPLINK] ||
				      message->ambr.downlink != session->ambr[SLUICE_DOWNLINK]))
		return true;
	if (!gtp1_read_qos(kept, &before))
		return false;

	gtp1_write_qos(&profile, &granted, kept);
	gtp1_read_qos(written(&profile), &granted);
	gtp1_read_qos(message->qos, &asked);
	return !same_qos(&asked, &before) && !same_qos(&asked, &granted);
}

/* What is granted at once goes into the response. What a PCRF grants later, into an update. */
static void request_qos(struct session *session, const struct gtp1_message *message)
{
	const struct procedure *procedure;
	struct gtp_qos qos;
	uint64_t ambr[2];

	gn_read_qos(message, &qos, ambr);
	session_request_qos(session, &qos, ambr);

	procedure = connection_of(session)->procedure;
	if (procedure && procedure->state == PROCEDURE_DUE &&
	    procedure->wanted.kind == BEARER_UPDATE &&
	    procedure->wanted.tft.operation == TFT_IGNORE &&
	    procedure_bearer(session) == &session->bearer)
		procedure_end(session, OUTCOME_ACCEPTED);
}

/*
 * The first profile after a move from LTE is only what the new radio can do. It does not lower the
 * session's QoS, which is then still there when the UE comes back.
 */
static void update_first_context(struct session *session, const struct gtp1_message *message)
{
	bool other = asks_for_other_qos(session, message);

	gn_keep_profile(session, message->qos);
	if (other && !(message->flags.value & GTP1_NO_QOS_NEGOTIATION))
		request_qos(session, message);
}

static unsigned int move(struct session *session, const struct gtp1_message *message,
			 const struct serving *serving)
{
	struct connection *connection = connection_of(session);

	if (dialect_of(session) != &gn_dialect)
		connection->profile_size = 0;
	if (dialect_of(session) != &gn_dialect ||
	    !address_equal(&serving->control.address, &session->serving.control.address))
		connection->network_requests &=
			(message->flags.value & GTP1_NETWORK_REQUESTS_SUPPORTED) != 0;

	session->suspended = false;
	procedure_resume(session);
	return connection_serve(session, &gn_dialect, serving);
}

uint8_t gn_update_context(struct gn_request *request)
{
	const struct gtp1_message *message = &request->message;
	struct session *session = request->session;
	struct connection *connection = connection_of(session);
	struct bearer *bearer = connection_bearer(session, message->nsapi);
	struct serving serving;
	struct tunnel tunnel;
	unsigned int changes;
	struct tft tft;
	uint8_t cause =
		bearer ? read_update(request, &serving, &tunnel, &tft) : GTP1_CAUSE_NON_EXISTENT;

	if (!cause && tft.operation != TFT_IGNORE && tft.operation != TFT_NO_OPERATION)
		cause = gn_tft_cause(bearer_apply_tft(session, bearer, &tft));
	if (cause)
		return cause;

	changes = move(session, message, &serving);
	bearer->tunnel = tunnel;
	connection->direct_tunnels &= ~(1u << bearer->ebi);
	if (message->tunnel_flags.value & GTP1_DIRECT_TUNNEL)
		connection->direct_tunnels |= 1u << bearer->ebi;
	if (bearer->by_ue && bearer != &session->bearer)
		gn_read_qos(message, &bearer->qos, NULL);

	if (connection_commit(session, changes) && message->nsapi.value == session->bearer.ebi)
		update_first_context(session, message);
	return gn_accept(request);
}

uint8_t gn_change_notification(struct gn_request *request)
{
	struct session *session = request->session;
	struct serving serving = session->serving;
	struct gtp1_message response = {
		.type = GTP1_MS_INFO_CHANGE_RESPONSE,
		.teid = serving.control.teid,
		.cause = GTP_NUMBER(GTP1_CAUSE_ACCEPTED),
		.nsapi = request->message.nsapi,
	};

	/* It brings no RAI, and the serving network is not the location's to change. */
	serving_update(&serving, request->message.rat_type, (struct octets){ 0 },
		       request->message.uli, request->message.time_zone);
	if (!connection_commit(session, session_serve(session, &serving)))
		return GTP1_CAUSE_NO_RESOURCES;

	g_strlcpy(response.imsi, request->message.imsi, sizeof(response.imsi));
	g_strlcpy(response.mei, request->message.mei, sizeof(response.mei));
	gn_answer(request->request, &response);
	return GN_HANDLED;
}
