/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Non-INVITE transactions (RFC 3261 17.1.2 and 17.2.2). */
#ifndef SLUICE_LIB_SIP_TRANSACTION_H
#define SLUICE_LIB_SIP_TRANSACTION_H

#include "lib/sip/transport.h"

/* Outcomes of sip_send() that are no answer from the peer */
#define SIP_ABANDONED 0 /* by sip_close() */
#define SIP_NO_ANSWER 1
#define SIP_UNREACHABLE 2

struct sip_request {
	msg_t *message;
	const sip_t *sip;
	struct sip_flow source;
	char *key; /* of its transaction */
};

/* @serve gets each well-formed request but ACK, and must sip_respond(), at once or later. */
bool sip_open(struct event_base *loop, const struct sip_transport_options *options,
	      void (*serve)(struct sip_request *request));
void sip_close(void);

/*
 * From now on, retransmissions of @request get its one answer and do not reach serve(). Without
 * this call a request leaves no state behind, which suits those that are not authenticated.
 */
void sip_remember(struct sip_request *request);
/* Frees @request. @tag is for a To that has none; it and @headers (whole lines) may be NULL. */
void sip_respond(struct sip_request *request, int status, const char *phrase, const char *tag,
		 const char *headers);

struct sip_outgoing {
	const struct sip_flow *flow;
	const char *peer_name; /* see sip_transport_send() */
	const char *method, *uri;
	const char *headers; /* whole lines: all but Via, Max-Forwards and Content-Length */
	const void *body;
	size_t body_size;
	uint64_t timeout_ms;
};

/* Calls @done later, once, with the final status or one of the outcomes above. */
void sip_send(const struct sip_outgoing *request, void (*done)(void *context, int status),
	      void *context);

#endif
