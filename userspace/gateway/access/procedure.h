/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The bearer procedure that the model has open on a session. Its request is sent from the loop, so
 * that it follows the answer to whichever message of the peer's led to it.
 */
#ifndef SLUICE_GATEWAY_ACCESS_PROCEDURE_H
#define SLUICE_GATEWAY_ACCESS_PROCEDURE_H

#include "gateway/access/transaction.h"

enum procedure_state {
	PROCEDURE_DUE,
	PROCEDURE_ASKED,
	PROCEDURE_POSTPONED,
};

enum procedure_outcome {
	OUTCOME_ACCEPTED,
	OUTCOME_REFUSED,
	OUTCOME_LATER, /* the peer is busy with the UE, as in a handover */
	OUTCOME_BEARER_UNKNOWN,
	OUTCOME_SESSION_UNKNOWN,
};

struct procedure {
	struct bearer_procedure wanted; /* for its bearer, use procedure_bearer() */
	uint32_t bearer_teid;
	enum procedure_state state;
	struct transaction *transaction;
	struct event *timer;
};

/* The run() of both front ends. */
void procedure_run(struct session *session, const struct bearer_procedure *wanted);
/* NULL if there is no procedure, or its bearer has gone. */
struct bearer *procedure_bearer(const struct session *session);
/* Sends its request. The context of @request's done() is the session, which is still up then. */
void procedure_ask(struct session *session, struct transaction_request *request);
/* The first thing that done() calls. Gives the bearer, or ends the procedure and gives NULL. */
struct bearer *procedure_answered(struct session *session, const void *response);
/* Tells the model, and commits. */
void procedure_end(struct session *session, enum procedure_outcome outcome);

/* Each does nothing if there is no procedure. This one tells neither the peer nor the model. */
void procedure_cancel(struct session *session);
/* The model starts it again at the next commit. */
void procedure_abandon(struct session *session);
/* The same, only if it was postponed. */
void procedure_resume(struct session *session);

#endif
