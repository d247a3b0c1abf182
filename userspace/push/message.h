/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A pushed message and its fate at each address. It is pending until every delivery has ended,
 * then settled once those have been reported, and then remembered for status queries.
 */
#ifndef SLUICE_PUSH_MESSAGE_H
#define SLUICE_PUSH_MESSAGE_H

#include <event2/event.h>

#include "proto/pap.h"
#include "push/user.h"

struct delivery {
	struct message *message;
	char *address; /* as the sender wrote it */
	char *user_name;
	enum pap_state state;
	enum pap_code code;
	int64_t time_ms;
	char *device; /* that took it */
	bool by_reference;
	bool reported;
	bool has_record; /* its own, newer than the message's */

	/* While it is pending */
	struct user *user;
	struct lane *lane; /* NULL until deliver-after */
	GList link;
};

/* One sender's messages. Its counts are of addresses. */
struct outbox {
	const char *sender;
	GHashTable *by_push_id;
	size_t unsettled, bytes;
	GQueue results; /* settled messages that may be forgotten early, oldest first */
	size_t result_count;
	GQueue reports; /* that wait for their turn */
	unsigned int reports_in_flight;
};

struct message {
	uint64_t serial;
	struct outbox *outbox;
	char *push_id;
	char *token;             /* names it to terminals, and is the secret in its content's URL */
	const char *application; /* interned */
	char *content_type, *content_headers;
	GBytes *content; /* NULL once nobody can need it */
	enum pap_priority priority;
	int64_t received_ms, after_ms, before_ms, settled_ms;
	char *notify_url;

	uint64_t ticket; /* of the store: nothing is sent before it */
	bool overdue;
	struct event *timer;
	size_t charged_bytes;
	GList result_link;
	size_t pending, unreported;
	size_t count;
	struct delivery deliveries[];
};

bool messages_load(void);
void messages_free(void);
size_t messages_pending(void);

struct outbox *outbox_of(const char *sender);
struct message *message_find(const char *sender, const char *push_id);
struct message *message_of_serial(uint64_t serial);
struct message *message_of_token(const char *token);
/* The one with the lowest serial above @serial. */
struct message *message_after(uint64_t serial);

/* What a message of this size counts against its sender's bytes_per_sender. */
size_t message_cost(size_t content_size, size_t addresses);

struct message *message_new(size_t count);
/* For one that is not in force. */
void message_free(struct message *message);
/* Puts a filled-in message into force. */
void message_accept(struct message *message);

void delivery_finish(struct delivery *delivery, enum pap_state state, enum pap_code code);
/* Fails if the delivery has ended, or is on its way to a terminal. */
bool delivery_cancel(struct delivery *delivery);
bool delivery_can_be_cancelled(const struct delivery *delivery);
void delivery_reported(struct delivery *delivery);
struct pap_result delivery_result(const struct delivery *delivery);

#endif
