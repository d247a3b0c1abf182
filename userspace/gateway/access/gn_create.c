// SPDX-License-Identifier: GPL-2.0-or-later
/* Create and Delete PDP Context, as an SGSN asks for them (TS 29.060 7.3.1, 7.3.2 and 7.3.5). */
#include "gateway/access/gn.h"
#include "gateway/access/procedure.h"

static uint8_t refusal_for(enum session_cause cause)
{
	switch (cause) {
	case CAUSE_UNKNOWN_APN:
		return GTP1_CAUSE_UNKNOWN_APN;
	case CAUSE_PDN_TYPE:
	case CAUSE_ADDRESS_REFUSED:
		return GTP1_CAUSE_UNKNOWN_PDP_TYPE;
	case CAUSE_POOL_EMPTY:
		return GTP1_CAUSE_ADDRESSES_OCCUPIED;
	case CAUSE_POLICY_DENIED:
		return GTP1_CAUSE_APN_ACCESS_DENIED;
	case CAUSE_USER_UNKNOWN:
	case CAUSE_NO_CREDIT:
		return GTP1_CAUSE_AUTHENTICATION_FAILED;
	case CAUSE_SERVER_DOWN:
		return GTP1_CAUSE_SYSTEM_FAILURE;
	default:
		return GTP1_CAUSE_NO_RESOURCES;
	}
}

static uint8_t read_session_request(const struct gtp1_message *message,
				    struct session_request *wanted)
{
	const struct apn *apn = message->imsi[0] ? NULL : apn_find(gateway_config(), message->apn);
	uint8_t cause;

	*wanted = (struct session_request){
		.imsi = message->imsi,
		.apn = message->apn,
		.paa = message->paa,
		/* An SGSN from before Release 6 does not say. */
		.serving = { .gtp_version = 1, .rat = GTP_RAT_UTRAN },
		.ebi = message->nsapi.value,
	};
	gn_read_serving(message, &wanted->serving);
	gn_read_qos(message, &wanted->qos, wanted->ambr);

	if (!message->paa.type || (apn && !apn->emergency))
		return GTP1_CAUSE_MANDATORY_IE_MISSING;

	cause = gn_read_tunnel(&message->control_address, message->control_teid,
			       &wanted->serving.control);
	return cause ? cause :
		       gn_read_tunnel(&message->user_address, message->data_teid, &wanted->tunnel);
}

static uint8_t create_primary(struct gn_request *request)
{
	const struct gtp1_message *message = &request->message;
	struct connection_request wanted = {
		.dialect = &gn_dialect,
		.request = request->request,
		.datagram = request->datagram,
		.options = gn_options(message),
		.dual_address_bearer = message->flags.value & GTP1_DUAL_ADDRESS_BEARER,
		/* Both the SGSN and the UE must support them (TS 23.060 9.2.0). */
		.network_requests = message->flags.value & GTP1_NETWORK_REQUESTS_SUPPORTED &&
				    options_find(gn_options(message), PCO_BEARER_CONTROL).data,
		.msisdn = message->msisdn,
		.mei = message->mei,
		.selection_mode = message->selection_mode,
		.charging_characteristics = message->charging_characteristics,
	};
	uint8_t fault = read_session_request(message, &wanted.session);
	enum session_cause cause;
	struct session *session;

	if (fault)
		return fault;

	session = connection_create(&wanted, &cause);
	if (!session)
		return refusal_for(cause);

	gn_keep_profile(session, message->qos);
	connection_admit(session, wanted.options);
	return GN_HANDLED;
}

void gn_created(struct session *session, enum session_cause cause)
{
	static const uint8_t causes[] = {
		[NOT_NARROWED] = GTP1_CAUSE_ACCEPTED,
		[NARROWED_BY_NETWORK] = GTP1_CAUSE_NEW_TYPE_NETWORK_PREFERENCE,
		[NARROWED_TO_SINGLE_ADDRESS] = GTP1_CAUSE_NEW_TYPE_SINGLE_ADDRESS,
	};
	struct gn_request request = { g_steal_pointer(&connection_of(session)->creation),
				      .session = session };
	const struct gtp1_message *asked = &request.message;
	struct gn_response response;
	uint8_t fault;

	if (!request.request)
		return;

	gtp1_decode(request.request->datagram, &request.message, &fault);
	if (cause != CAUSE_NONE) {
		gn_refuse(&request, refusal_for(cause));
		return;
	}

	gn_describe(&request, &session->bearer, &response);
	response.message.cause.value = causes[connection_addresses(
		session, asked->paa.type, asked->flags.value & GTP1_DUAL_ADDRESS_BEARER,
		gn_options(asked), &response.message.paa)];
	gn_answer(request.request, &response.message);
	link_advertise(session);
}

/* The SGSN's part of a context that we asked for: see gn_ask(). */
static uint8_t complete_requested(struct gn_request *request, const struct tunnel *tunnel)
{
	struct session *session = request->session;
	const struct connection *connection = connection_of(session);
	const struct procedure *procedure = connection->procedure;
	struct bearer *bearer;

	if (!procedure || procedure->state != PROCEDURE_ASKED ||
	    procedure->wanted.kind != BEARER_CREATE ||
	    request->message.correlation_id.value != connection->correlation_id)
		return GTP1_CAUSE_INVALID_CORRELATION_ID;

	connection_claim_ebi(session, request->message.nsapi.value);
	bearer = procedure_bearer(session);
	if (!bearer)
		return GTP1_CAUSE_INVALID_CORRELATION_ID;

	bearer->ebi = request->message.nsapi.value;
	bearer->tunnel = *tunnel;
	procedure_end(session, OUTCOME_ACCEPTED);
	return GN_HANDLED;
}

static bool has_context_without_tft(const struct session *session)
{
	for (const struct bearer *bearer = &session->bearer; bearer; bearer = bearer->next)
		if (bearer->state == BEARER_ACTIVE && !bearer->filter_count)
			return true;
	return false;
}

static uint8_t add_secondary(struct gn_request *request, const struct tunnel *tunnel)
{
	const struct gtp1_message *message = &request->message;
	struct session *session = request->session;
	struct tft tft = { .operation = TFT_IGNORE };
	uint8_t cause =
		message->tft.data ? gn_tft_cause(tft_decode(message->tft, &tft)) : GN_HANDLED;
	struct bearer *bearer = NULL;
	struct gtp_qos qos;

	if (cause)
		return cause;
	if (tft.operation == TFT_IGNORE && has_context_without_tft(session))
		return GTP1_CAUSE_CONTEXT_WITHOUT_TFT_EXISTS;
	if (tft.operation != TFT_IGNORE && tft.operation != TFT_CREATE)
		return GTP1_CAUSE_TFT_SEMANTIC_ERROR;

	gn_read_qos(message, &qos, NULL);
	connection_claim_ebi(session, message->nsapi.value);
	if (session->state != SESSION_STOPPED)
		bearer = bearer_add(session, message->nsapi.value, &qos, tunnel);

	if (!bearer)
		cause = GTP1_CAUSE_NO_RESOURCES;
	else if (tft.operation == TFT_CREATE)
		cause = gn_tft_cause(bearer_apply_tft(session, bearer, &tft));
	if (bearer && cause)
		connection_remove_bearer(session, bearer);

	connection_commit(session, 0);
	return cause;
}

static uint8_t create_secondary(struct gn_request *request)
{
	const struct gtp1_message *message = &request->message;
	struct session *session = request->session;
	struct tunnel tunnel;
	uint8_t cause;

	if (!session || !connection_bearer(session, message->linked_nsapi))
		return session ? GTP1_CAUSE_CONTEXT_NOT_FOUND : GTP1_CAUSE_NON_EXISTENT;
	if (message->nsapi.value == message->linked_nsapi.value)
		return GTP1_CAUSE_MANDATORY_IE_INCORRECT;

	cause = gn_read_tunnel(&message->user_address, message->data_teid, &tunnel);
	if (!cause)
		cause = message->correlation_id.present ? complete_requested(request, &tunnel) :
							  add_secondary(request, &tunnel);
	return cause ? cause : gn_accept(request);
}

/* NSAPIs below 5 are reserved, but software SGSNs use them and they do no harm. */
uint8_t gn_create_context(struct gn_request *request)
{
	return request->message.linked_nsapi.present ? create_secondary(request) :
						       create_primary(request);
}

uint8_t gn_delete_context(struct gn_request *request)
{
	const struct gtp1_message *message = &request->message;
	struct session *session = request->session;
	struct bearer *bearer = connection_bearer(session, message->nsapi);
	struct gtp1_message response = {
		.type = GTP1_DELETE_PDP_RESPONSE,
		.teid = session->serving.control.teid,
		.cause = GTP_NUMBER(GTP1_CAUSE_ACCEPTED),
	};

	if (!bearer)
		return GTP1_CAUSE_NON_EXISTENT;

	if (message->teardown.value || connection_has_one_bearer(session)) {
		serving_update(&session->serving, (struct gtp_number){ 0 }, (struct octets){ 0 },
			       message->uli, message->time_zone);
		session_stop(session, CAUSE_PEER_REQUEST);
	} else {
		connection_remove_bearer(session, bearer);
		connection_commit(session, 0);
	}

	gn_answer(request->request, &response);
	return GN_HANDLED;
}
