// SPDX-License-Identifier: GPL-2.0-or-later
/* Our requests: Initiate, Update and Delete PDP Context (TS 29.060 7.3.12, 7.3.3 and 7.3.5). */
#include "gateway/access/gn.h"
#include "gateway/access/port.h"
#include "gateway/access/procedure.h"

static struct transaction_request prepare(const struct session *session,
					  struct gtp1_message *message,
					  uint8_t buffer[MESSAGE_MAX_SIZE])
{
	message->teid = session->serving.control.teid;
	message->sequence = transaction_next_sequence(PROTOCOL_GTP1);

	return (struct transaction_request){
		.protocol = PROTOCOL_GTP1,
		.to = port_of_peer(PROTOCOL_GTP1, &session->serving.control.address),
		.sequence = message->sequence,
		.datagram = { buffer, gtp1_encode(message, buffer, MESSAGE_MAX_SIZE) },
	};
}

static void tell(const struct session *session, struct gtp1_message *message)
{
	uint8_t buffer[MESSAGE_MAX_SIZE];
	struct transaction_request request = prepare(session, message, buffer);

	transaction_start_detached(&request);
}

void gn_release(struct session *session, enum session_cause cause)
{
	struct gtp1_message deletion = {
		.type = GTP1_DELETE_PDP_REQUEST,
		.teardown = GTP_NUMBER(1),
		.nsapi = GTP_NUMBER(session->bearer.ebi),
	};

	if (cause == CAUSE_SHUTDOWN)
		deletion.cause = GTP_NUMBER(GTP1_CAUSE_REACTIVATION_REQUESTED);
	tell(session, &deletion);
}

static void give_up_context(struct session *session, struct bearer *bearer)
{
	struct gtp1_message deletion = { .type = GTP1_DELETE_PDP_REQUEST,
					 .nsapi = GTP_NUMBER(bearer->ebi) };

	if (connection_has_one_bearer(session)) {
		session_release(session, CAUSE_PEER_LOST);
		return;
	}

	tell(session, &deletion);
	connection_remove_bearer(session, bearer);
	connection_commit(session, 0);
}

/* With a direct tunnel, the SGSN answers an update with the user plane's address, and only that. */
static void take_tunnel(struct session *session, struct bearer *bearer,
			const struct gtp1_message *response)
{
	const struct address *address = address_is_set(&response->user_address) ?
						&response->user_address :
						&response->control_address;

	if (gn_read_tunnel(address, response->data_teid, &bearer->tunnel))
		return;

	connection_of(session)->direct_tunnels &= ~(1u << bearer->ebi);
	if (response->tunnel_flags.value & GTP1_DIRECT_TUNNEL)
		connection_of(session)->direct_tunnels |= 1u << bearer->ebi;
}

static void on_tunnel_repaired(void *context, const void *message)
{
	const struct gtp1_message *response = message;
	struct session *session;
	struct bearer *bearer = bearer_find(GPOINTER_TO_UINT(context), &session);

	/* A request of a peer's may have brought a new tunnel meanwhile. */
	if (!bearer || bearer->state != BEARER_ACTIVE || address_is_set(&bearer->tunnel.address))
		return;

	if (response && gtp1_accepted(response->cause.value))
		take_tunnel(session, bearer, response);
	if (address_is_set(&bearer->tunnel.address))
		connection_commit(session, 0);
	else
		dialect_of(session)->tunnel_lost(session, bearer);
}

/* An RNC that has lost a direct tunnel has not lost the context: the SGSN takes it back
 * (TS 23.007 21.2). */
void gn_tunnel_lost(struct session *session, struct bearer *bearer)
{
	struct connection *connection = connection_of(session);
	uint8_t buffer[MESSAGE_MAX_SIZE];
	struct transaction_request request;
	struct gtp1_message update = {
		.type = GTP1_UPDATE_PDP_REQUEST,
		.nsapi = GTP_NUMBER(bearer->ebi),
		.tunnel_flags = GTP_NUMBER(GTP1_TUNNEL_ERROR),
	};

	if (!(connection->direct_tunnels & 1u << bearer->ebi)) {
		give_up_context(session, bearer);
		return;
	}

	request = prepare(session, &update, buffer);
	request.done = on_tunnel_repaired;
	request.context = GUINT_TO_POINTER(bearer_teid(session, bearer));
	connection->direct_tunnels &= ~(1u << bearer->ebi);
	bearer->tunnel = (struct tunnel){ 0 };
	if (transaction_start(&request))
		connection_commit(session, 0);
	else
		give_up_context(session, bearer);
}

static void on_response(void *context, const void *message)
{
	const struct gtp1_message *response = message;
	struct session *session = context;
	struct bearer *bearer = procedure_answered(session, response);
	enum procedure_outcome outcome = OUTCOME_REFUSED;

	if (!bearer)
		return;

	/* A context that we asked for is made by the SGSN's own request, before its response. */
	if (gtp1_accepted(response->cause.value) && response->type != GTP1_INITIATE_PDP_RESPONSE)
		outcome = OUTCOME_ACCEPTED;
	else if (response->cause.value == GTP1_CAUSE_NON_EXISTENT)
		outcome = OUTCOME_BEARER_UNKNOWN;

	if (outcome == OUTCOME_ACCEPTED && response->type == GTP1_UPDATE_PDP_RESPONSE)
		take_tunnel(session, bearer, response);
	procedure_end(session, outcome);
}

static void write_qos(struct session *session, const struct bearer_procedure *wanted,
		      struct gtp1_message *message, struct writer profile)
{
	const struct connection *connection = connection_of(session);
	bool first = procedure_bearer(session) == &session->bearer;
	struct octets asked = { connection->profile, first ? connection->profile_size : 0 };
	struct gtp_qos qos = gn_profile_qos(&wanted->qos, wanted->ambr, asked);

	gtp1_write_qos(&profile, &qos, asked);
	message->qos = written(&profile);
	message->evolved_arp = GTP_NUMBER(gtp_arp(&qos));
	if (first && wanted->ambr[SLUICE_UPLINK] && wanted->ambr[SLUICE_DOWNLINK])
		message->ambr = (struct gtp_ambr){ true, wanted->ambr[SLUICE_UPLINK],
						   wanted->ambr[SLUICE_DOWNLINK] };
}

void gn_ask(struct session *session, struct procedure *procedure)
{
	uint8_t buffer[MESSAGE_MAX_SIZE], tft[TFT_MAX_SIZE], profile[GTP1_QOS_MAX_SIZE];
	const struct bearer_procedure *wanted = &procedure->wanted;
	struct connection *connection = connection_of(session);
	struct transaction_request request;
	struct gtp1_message message = {
		.type = GTP1_DELETE_PDP_REQUEST,
		.nsapi = GTP_NUMBER(procedure_bearer(session)->ebi),
	};

	if (wanted->kind != BEARER_DELETE && wanted->tft.operation != TFT_IGNORE) {
		message.tft = (struct octets){ tft, tft_encode(&wanted->tft, tft) };
		if (!message.tft.size || !connection->network_requests) {
			procedure_end(session, OUTCOME_REFUSED);
			return;
		}
	}

	if (wanted->kind != BEARER_DELETE)
		write_qos(session, wanted, &message, WRITER(profile));
	if (wanted->kind == BEARER_UPDATE)
		message.type = GTP1_UPDATE_PDP_REQUEST;
	if (wanted->kind == BEARER_CREATE) {
		message.type = GTP1_INITIATE_PDP_REQUEST;
		message.nsapi = GTP_NUMBER(session->bearer.ebi);
		message.correlation_id = GTP_NUMBER(++connection->correlation_id);
	}

	request = prepare(session, &message, buffer);
	request.done = on_response;
	procedure_ask(session, &request);
}
