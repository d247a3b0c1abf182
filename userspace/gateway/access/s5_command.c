// SPDX-License-Identifier: GPL-2.0-or-later
/* Commands. One that succeeds is answered by a request of ours with its sequence number. */
#include "gateway/access/procedure.h"
#include "gateway/access/s5.h"

static struct gtp2_cause read_aggregate(struct octets tad, uint8_t *operation)
{
	struct tft tft = { .operation = TFT_IGNORE };
	enum tft_result result = tad.size ? tft_decode(tad, &tft) : TFT_DECODED;

	*operation = tft.operation;
	switch (result) {
	case TFT_DECODED:
		return S5_HANDLED;
	case TFT_SEMANTIC_ERROR:
		return S5_CAUSE(TAD_SEMANTIC_ERROR);
	case TFT_SYNTAX_ERROR:
		return S5_CAUSE(TAD_SYNTAX_ERROR);
	case TFT_FILTER_SEMANTIC_ERROR:
		return S5_CAUSE(FILTER_SEMANTIC_ERROR);
	default:
		return S5_CAUSE(FILTER_SYNTAX_ERROR);
	}
}

/* An update that is under way has told the peer its APN-AMBR, which this one must not undo. */
static struct gtp_ambr announced_ambr(const struct session *session)
{
	const struct procedure *procedure = connection_of(session)->procedure;
	bool updating = procedure && procedure->state == PROCEDURE_ASKED &&
			procedure->wanted.kind == BEARER_UPDATE;

	return s5_ambr(updating ? procedure->wanted.ambr : session->ambr);
}

/*
 * The UE reports its data switch this way. Its update changes nothing on the bearer, so it need not
 * wait for a procedure of the model's. Resources are the PCRF's to give, and not the UE's to ask.
 */
struct gtp2_cause s5_bearer_resource_command(struct s5_request *request)
{
	const struct gtp2_message *message = &request->message;
	struct session *session = request->session;
	struct gtp_number ebi =
		message->ebis.count ? GTP_NUMBER(message->ebis.at[0]) : message->linked_ebi;
	struct gtp2_message update = { .type = GTP2_UPDATE_BEARER_REQUEST, .pti = message->pti };
	struct options_answer options;
	uint8_t operation;
	struct gtp2_cause fault = read_aggregate(message->tad, &operation);

	if (message->linked_ebi.value != session->bearer.ebi || !connection_bearer(session, ebi))
		return S5_CAUSE(CONTEXT_NOT_FOUND);
	if (fault.value)
		return fault;

	options_apply(session, s5_options(message));
	if (session->state == SESSION_STOPPED)
		return S5_CAUSE(NO_RESOURCES);
	/* Table 7.2.5-1, note 2: QoS for no bearer in particular asks for a secondary context. */
	if (message->flow_qos.qci && !message->ebis.count && !message->tad.data)
		return S5_CAUSE(CONTEXT_WITHOUT_TFT_EXISTS);
	if (operation != TFT_IGNORE && operation != TFT_NO_OPERATION)
		return S5_CAUSE(SERVICE_DENIED);
	if (message->flow_qos.qci && !message->pco.data && !message->epco.data)
		return S5_CAUSE(SERVICE_DENIED);

	/* 7.2.15: P-CSCFs in an update would have the UE register with the IMS again. */
	options_answer(session, s5_options(message), WITHOUT_P_CSCFS, &options);
	update.ambr = announced_ambr(session);
	update.bearers.at[update.bearers.count++] = (struct gtp2_bearer){
		.ebi = ebi, .pco = options.options.pco, .epco = options.options.epco
	};
	s5_tell(session, &update, request->request);
	return S5_HANDLED;
}

static void refuse_open_command(struct session *session, struct gtp2_cause cause)
{
	struct request *held = g_steal_pointer(&connection_of(session)->command);
	struct s5_request request;

	if (!held)
		return;

	s5_recall(held, &request);
	request.session = session;
	s5_refuse(&request, cause);
}

void s5_leave(struct session *session)
{
	refuse_open_command(session, S5_CAUSE(CONTEXT_NOT_FOUND));
}

/* The next update of the default bearer answers it: see s5_ask(). */
struct gtp2_cause s5_modify_bearer_command(struct s5_request *request)
{
	const struct gtp2_message *message = &request->message;
	const struct gtp2_bearer *context = &message->bearers.at[0];
	const uint64_t ambr[] = { message->ambr.uplink, message->ambr.downlink };
	struct session *session = request->session;
	struct gtp_qos qos = context->qos.qci ? context->qos : session->bearer.qos;

	if (context->ebi.value != session->bearer.ebi)
		return S5_CAUSE(CONTEXT_NOT_FOUND);

	refuse_open_command(session, S5_CAUSE(REJECTED));
	request_hold(request->request, request->datagram);
	connection_of(session)->command = request->request;
	session_request_qos(session, &qos, ambr);
	return S5_HANDLED;
}

/* The radio side has let the bearers go already, so they do not wait for the response. */
struct gtp2_cause s5_delete_bearer_command(struct s5_request *request)
{
	const struct gtp2_bearers *contexts = &request->message.bearers;
	struct gtp2_message deletion = { .type = GTP2_DELETE_BEARER_REQUEST };
	struct gtp2_cause cause = S5_CAUSE(CONTEXT_NOT_FOUND);
	struct session *session = request->session;

	for (unsigned int i = 0; i < contexts->count && session->state != SESSION_STOPPED; i++) {
		struct bearer *bearer = connection_bearer(session, contexts->at[i].ebi);

		if (bearer == &session->bearer) {
			cause = S5_FAULT(MANDATORY_IE_INCORRECT, EBI, 0);
		} else if (bearer) {
			deletion.ebis.at[deletion.ebis.count++] = bearer->ebi;
			connection_remove_bearer(session, bearer);
		} else {
			deletion.bearers.at[deletion.bearers.count++] = (struct gtp2_bearer){
				.ebi = contexts->at[i].ebi,
				.cause = S5_CAUSE(CONTEXT_NOT_FOUND),
			};
		}
	}
	if (!deletion.ebis.count)
		return cause;
	if (!connection_commit(session, 0))
		return S5_CAUSE(NO_RESOURCES);

	s5_tell(session, &deletion, request->request);
	return S5_HANDLED;
}
