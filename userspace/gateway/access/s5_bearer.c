// SPDX-License-Identifier: GPL-2.0-or-later
/* Our requests: Create, Update and Delete Bearer (TS 29.274 7.2.3, 7.2.15 and 7.2.9.2). */
#include "gateway/access/port.h"
#include "gateway/access/procedure.h"
#include "gateway/access/s5.h"

#define SGW_USER_INSTANCE 2
/* GTP has no way to say "no limit". */
#define UNLIMITED_RATE 10000000000ull

struct gtp_ambr s5_ambr(const uint64_t ambr[2])
{
	return (struct gtp_ambr){
		.present = true,
		.uplink = ambr[SLUICE_UPLINK] ? ambr[SLUICE_UPLINK] : UNLIMITED_RATE,
		.downlink = ambr[SLUICE_DOWNLINK] ? ambr[SLUICE_DOWNLINK] : UNLIMITED_RATE,
	};
}

/* A triggered request goes back where its command came from, and is kept as its answer. */
static struct transaction_request prepare(const struct session *session,
					  struct gtp2_message *message, struct request *command,
					  uint8_t buffer[MESSAGE_MAX_SIZE])
{
	struct transaction_request request = {
		.protocol = PROTOCOL_GTP2,
		.to = command ? command->from :
				port_of_peer(PROTOCOL_GTP2, &session->serving.control.address),
		.sequence = command ? command->sequence : transaction_next_sequence(PROTOCOL_GTP2),
		.sent = command,
	};

	message->teid = session->serving.control.teid;
	message->sequence = request.sequence;
	request.datagram =
		(struct octets){ buffer, gtp2_encode(message, buffer, MESSAGE_MAX_SIZE) };
	if (command)
		request_answer(command, request.datagram);
	return request;
}

void s5_tell(struct session *session, struct gtp2_message *message, struct request *command)
{
	uint8_t buffer[MESSAGE_MAX_SIZE];
	struct transaction_request request = prepare(session, message, command, buffer);

	transaction_start_detached(&request);
}

void s5_release(struct session *session, enum session_cause cause)
{
	struct gtp2_message deletion = { .type = GTP2_DELETE_BEARER_REQUEST,
					 .linked_ebi = GTP_NUMBER(session->bearer.ebi) };

	if (cause == CAUSE_SHUTDOWN)
		deletion.cause = S5_CAUSE(REACTIVATION_REQUESTED);
	s5_tell(session, &deletion, NULL);
}

/* TS 23.007 clauses 20 and 21 */
void s5_tunnel_lost(struct session *session, struct bearer *bearer)
{
	struct gtp2_message deletion = { .type = GTP2_DELETE_BEARER_REQUEST,
					 .ebis = { 1, { bearer->ebi } } };

	if (bearer == &session->bearer) {
		session_release(session, CAUSE_PEER_LOST);
		return;
	}

	s5_tell(session, &deletion, NULL);
	connection_remove_bearer(session, bearer);
	connection_commit(session, 0);
}

static enum procedure_outcome outcome_of(const struct gtp2_message *response)
{
	uint8_t cause = response->cause.value;

	if (gtp2_accepted(cause) && response->bearers.at[0].cause.value)
		cause = response->bearers.at[0].cause.value;

	switch (cause) {
	case GTP2_CAUSE_HANDOVER_IN_PROGRESS:
		return OUTCOME_LATER;
	case GTP2_CAUSE_CONTEXT_NOT_FOUND:
		return response->teid ? OUTCOME_BEARER_UNKNOWN : OUTCOME_SESSION_UNKNOWN;
	default:
		return gtp2_accepted(cause) ? OUTCOME_ACCEPTED : OUTCOME_REFUSED;
	}
}

/* False if the peer's acceptance is of no use. If it has made a bearer, that is deleted again. */
static bool adopt_bearer(struct session *session, const struct gtp2_bearer *context)
{
	struct gtp2_message deletion = { .type = GTP2_DELETE_BEARER_REQUEST,
					 .ebis = { 1, { context->ebi.value } } };
	struct bearer *bearer;
	struct tunnel tunnel;

	if (!ebi_is_valid(context->ebi) || context->ebi.value == session->bearer.ebi)
		return false;
	if (s5_read_tunnel(&context->sgw, SGW_USER_INSTANCE, &session->serving.control.address,
			   &tunnel)
		    .value) {
		s5_tell(session, &deletion, NULL);
		return false;
	}

	connection_claim_ebi(session, context->ebi.value);
	bearer = procedure_bearer(session);
	if (bearer) {
		bearer->ebi = context->ebi.value;
		bearer->tunnel = tunnel;
	}
	return bearer;
}

static void on_response(void *context, const void *message)
{
	const struct gtp2_message *response = message;
	struct session *session = context;
	enum procedure_outcome outcome;

	if (!procedure_answered(session, response))
		return;

	outcome = outcome_of(response);
	if (outcome == OUTCOME_ACCEPTED && response->type == GTP2_CREATE_BEARER_RESPONSE &&
	    !adopt_bearer(session, &response->bearers.at[0]))
		outcome = OUTCOME_REFUSED;
	procedure_end(session, outcome);
}

void s5_ask(struct session *session, struct procedure *procedure)
{
	const struct bearer_procedure *wanted = &procedure->wanted;
	struct bearer *bearer = procedure_bearer(session);
	uint8_t buffer[MESSAGE_MAX_SIZE], tft[TFT_MAX_SIZE];
	struct gtp2_message message = { .bearers.count = 1 };
	struct gtp2_bearer *context = &message.bearers.at[0];
	struct transaction_request request;
	struct request *command = NULL;

	if (wanted->kind != BEARER_DELETE && wanted->tft.operation != TFT_IGNORE) {
		context->tft = (struct octets){ tft, tft_encode(&wanted->tft, tft) };
		if (!context->tft.size) {
			procedure_end(session, OUTCOME_REFUSED);
			return;
		}
	}

	if (wanted->kind == BEARER_CREATE) {
		message.type = GTP2_CREATE_BEARER_REQUEST;
		message.linked_ebi = GTP_NUMBER(session->bearer.ebi);
		context->ebi = GTP_NUMBER(0);
		context->pgw = s5_our_fteid(GTP2_S5_PGW_USER, procedure->bearer_teid);
		context->qos = wanted->qos;
		context->charging_id = GTP_NUMBER(bearer->charging_id);
	} else if (wanted->kind == BEARER_UPDATE) {
		if (bearer == &session->bearer)
			command = g_steal_pointer(&connection_of(session)->command);
		message.type = GTP2_UPDATE_BEARER_REQUEST;
		message.ambr = s5_ambr(wanted->ambr);
		context->ebi = GTP_NUMBER(bearer->ebi);
		if (wanted->qos_changed || command)
			context->qos = wanted->qos;
	} else {
		message.type = GTP2_DELETE_BEARER_REQUEST;
		message.ebis = (struct gtp2_ebis){ 1, { bearer->ebi } };
		message.bearers.count = 0;
	}

	request = prepare(session, &message, command, buffer);
	request.done = on_response;
	procedure_ask(session, &request);
}
