/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Our requests to peers, each sent again until it is answered or its tries run out. */
#ifndef SLUICE_GATEWAY_ACCESS_TRANSACTION_H
#define SLUICE_GATEWAY_ACCESS_TRANSACTION_H

#include "gateway/access/access.h"

struct transaction;

/*
 * @response is the protocol's message structure, or NULL if none came. The transaction is gone.
 * Never called from within transaction_start().
 */
typedef void transaction_done_fn(void *context, const void *response);

struct transaction_request {
	enum protocol protocol;
	struct endpoint to;
	uint32_t sequence;
	struct octets datagram;
	bool sent;                 /* the first time, as the answer to a command */
	transaction_done_fn *done; /* may be NULL */
	void *context;
};

void transactions_start(void);
void transactions_stop(void);

uint32_t transaction_next_sequence(enum protocol protocol);
/* NULL, with nothing sent, if too many are open or one has this sequence number. */
struct transaction *transaction_start(const struct transaction_request *request);
/* For a request that nobody waits for. It is sent at least once. */
void transaction_start_detached(const struct transaction_request *request);
void transaction_cancel(struct transaction *transaction);

/* Hands @response to the transaction that it answers, or counts it. */
void transaction_receive(enum protocol protocol, const struct address *from, uint32_t sequence,
			 uint8_t type, const void *response);

#endif
