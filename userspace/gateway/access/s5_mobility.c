// SPDX-License-Identifier: GPL-2.0-or-later
/* The UE moves: Modify Bearer, Change Notification, Suspend and Resume. */
#include "gateway/access/procedure.h"
#include "gateway/access/s5.h"

#define SGW_USER_INSTANCE 1

/* A Modify Bearer Request, checked in full before any of it takes effect. */
struct move {
	struct serving serving;
	bool from_gn, new_peer;
	/* By the request's contexts; no address for "as it is". Afterwards, those that were left.
	 */
	struct tunnel tunnels[GTP_MAX_BEARERS];
};

static const struct gtp2_bearer *context_for(const struct gtp2_bearers *contexts, uint8_t ebi)
{
	for (unsigned int i = 0; i < contexts->count; i++)
		if (contexts->at[i].ebi.value == ebi)
			return &contexts->at[i];
	return NULL;
}

static struct gtp2_cause read_move(const struct s5_request *request, struct move *move)
{
	const struct gtp2_message *message = &request->message;
	const struct address *source = &request->request->from.address;
	struct session *session = request->session;
	struct gtp2_cause cause = S5_HANDLED;
	bool any_known = !message->bearers.count;

	*move = (struct move){ .serving = connection_serving(session, 2),
			       .from_gn = dialect_of(session) != &s5_dialect };
	if (move->from_gn)
		move->serving.rat = GTP_RAT_EUTRAN;
	serving_update(&move->serving, message->rat_type, message->serving_network, message->uli,
		       message->time_zone);
	if (move->from_gn || gtp_fteid_is_set(&message->sender))
		cause = s5_read_tunnel(&message->sender, 0, source, &move->serving.control);
	move->new_peer = move->from_gn || !address_equal(&move->serving.control.address,
							 &session->serving.control.address);

	for (unsigned int i = 0; !cause.value && i < message->bearers.count; i++) {
		const struct gtp2_bearer *context = &message->bearers.at[i];

		any_known |= connection_bearer(session, context->ebi) != NULL;
		if (context_for(&message->bearers, context->ebi.value) != context)
			cause = S5_FAULT(MANDATORY_IE_INCORRECT, BEARER_CONTEXT, 0);
		else if (move->from_gn || gtp_fteid_is_set(&context->sgw))
			cause = s5_read_tunnel(&context->sgw, SGW_USER_INSTANCE, source,
					       &move->tunnels[i]);
	}

	if (!cause.value && move->from_gn && !message->bearers.count)
		return S5_FAULT(CONDITIONAL_IE_MISSING, BEARER_CONTEXT, 0);
	return cause.value || any_known ? cause : S5_CAUSE(CONTEXT_NOT_FOUND);
}

static void switch_tunnels(const struct s5_request *request, struct move *move,
			   struct gtp2_message *response)
{
	const struct gtp2_bearers *contexts = &request->message.bearers;

	response->bearers.count = contexts->count;
	for (unsigned int i = 0; i < contexts->count; i++) {
		struct bearer *bearer = connection_bearer(request->session, contexts->at[i].ebi);
		struct gtp2_bearer *answer = &response->bearers.at[i];
		struct tunnel next = move->tunnels[i];

		move->tunnels[i] = (struct tunnel){ 0 };
		answer->ebi = contexts->at[i].ebi;
		answer->cause = bearer ? S5_CAUSE(ACCEPTED) : S5_CAUSE(CONTEXT_NOT_FOUND);
		if (!bearer) {
			response->cause = S5_CAUSE(ACCEPTED_PARTIALLY);
			continue;
		}

		answer->charging_id = GTP_NUMBER(bearer->charging_id);
		if (address_is_set(&next.address) && !tunnel_equal(&next, &bearer->tunnel)) {
			move->tunnels[i] = bearer->tunnel;
			bearer->tunnel = next;
		}
	}
}

/* A new peer lists every bearer that it has, so one that it leaves out did not survive the move. */
static void remove_bearers(const struct s5_request *request, const struct move *move,
			   struct gtp2_message *response)
{
	const struct gtp2_message *message = &request->message;
	struct session *session = request->session;

	response->removed.count = message->removed.count;
	for (unsigned int i = 0; i < message->removed.count; i++) {
		struct bearer *bearer = connection_bearer(session, message->removed.at[i].ebi);

		response->removed.at[i].ebi = message->removed.at[i].ebi;
		if (!bearer)
			response->removed.at[i].cause = S5_CAUSE(CONTEXT_NOT_FOUND);
		else
			response->removed.at[i].cause = bearer == &session->bearer ?
								S5_CAUSE(REJECTED) :
								S5_CAUSE(ACCEPTED);
	}

	for (uint8_t ebi = GTP_FIRST_EBI; ebi <= GTP_LAST_EBI; ebi++) {
		struct bearer *bearer = connection_bearer(session, GTP_NUMBER(ebi));
		bool left_out = move->new_peer && message->bearers.count &&
				!context_for(&message->bearers, ebi);

		if (bearer && bearer != &session->bearer && session->state != SESSION_STOPPED &&
		    (left_out || context_for(&message->removed, ebi)))
			connection_remove_bearer(session, bearer);
	}
}

/* An MME that takes over from an SGSN says which APN-AMBR the UE now has (TS 23.401 D.3.6). */
static void restore_ambr(struct session *session, const struct gtp_ambr *ambr)
{
	const uint64_t rates[] = { ambr->uplink, ambr->downlink };
	struct gtp_qos qos = session->bearer.qos;

	if (ambr->present && memcmp(rates, session->ambr, sizeof(rates)))
		session_request_qos(session, &qos, rates);
}

struct gtp2_cause s5_modify_bearer(struct s5_request *request)
{
	struct session *session = request->session;
	struct gtp2_message response = { .type = GTP2_MODIFY_BEARER_RESPONSE,
					 .cause = S5_CAUSE(ACCEPTED) };
	struct move move;
	struct gtp2_cause fault = read_move(request, &move);
	unsigned int changes;

	if (fault.value)
		return fault;

	changes = connection_serve(session, &s5_dialect, &move.serving);
	connection_of(session)->network_requests = true;
	session->suspended = false;
	procedure_resume(session);
	switch_tunnels(request, &move, &response);
	remove_bearers(request, &move, &response);
	if (!connection_commit(session, changes))
		return S5_CAUSE(NO_RESOURCES);

	for (unsigned int i = 0; !move.from_gn && i < request->message.bearers.count; i++)
		if (address_is_set(&move.tunnels[i].address))
			user_plane_mark_end(&move.tunnels[i]);

	response.teid = move.serving.control.teid;
	if (move.new_peer) {
		response.recovery = GTP_NUMBER(restart_counter());
		response.apn_restriction = GTP_NUMBER(0);
		g_strlcpy(response.msisdn, session->msisdn, sizeof(response.msisdn));
	}
	if (move.from_gn)
		response.linked_ebi = GTP_NUMBER(session->bearer.ebi);
	s5_answer(request->request, &response);

	if (move.from_gn)
		restore_ambr(session, &request->message.ambr);
	return S5_HANDLED;
}

static struct gtp2_cause commit_and_accept(struct s5_request *request, unsigned int changes)
{
	struct gtp2_message response = {
		.type = request->message.type + 1,
		.teid = request->session->serving.control.teid,
		.cause = S5_CAUSE(ACCEPTED),
	};

	if (!connection_commit(request->session, changes))
		return S5_CAUSE(NO_RESOURCES);

	if (response.type == GTP2_CHANGE_NOTIFICATION_RESPONSE) {
		g_strlcpy(response.imsi, request->message.imsi, sizeof(response.imsi));
		g_strlcpy(response.mei, request->message.mei, sizeof(response.mei));
	}
	s5_answer(request->request, &response);
	return S5_HANDLED;
}

struct gtp2_cause s5_change_notification(struct s5_request *request)
{
	const struct gtp2_message *message = &request->message;
	struct serving serving = request->session->serving;

	serving_update(&serving, message->rat_type, message->serving_network, message->uli,
		       message->time_zone);
	return commit_and_accept(request, session_serve(request->session, &serving));
}

struct gtp2_cause s5_suspend_or_resume(struct s5_request *request)
{
	request->session->suspended = request->message.type == GTP2_SUSPEND_NOTIFICATION;
	if (!request->session->suspended)
		procedure_resume(request->session);
	return commit_and_accept(request, 0);
}
