/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The requests that terminals send, and who sends them. */
#ifndef SLUICE_PUSH_SIP_SERVER_H
#define SLUICE_PUSH_SIP_SERVER_H

#include "push/subscription.h"

/* A request whose sender has proved to be @user. */
struct terminal_request {
	struct sip_request *request;
	struct user *user;
	bool asserted;     /* by a trusted proxy, and not by Digest */
	bool third_party;  /* a registrar's REGISTER on the user's behalf */
	const char *phone; /* asserted beside the user's name, or NULL */
};

bool sip_server_start(void);

/* These two end the request. */
void sip_server_refuse(const struct terminal_request *from, int status, const char *phrase);
/* Sends 200 once all changes so far are durable. Takes @headers; @tag may be NULL. */
void sip_server_accept(const struct terminal_request *from, const char *tag, GString *headers);

/* Shortens @seconds to the longest allowed. If it is too short, answers and returns false. */
bool sip_server_check_expires(const struct terminal_request *from, uint32_t *seconds);

/* The subscription whose dialog @sip belongs to, or NULL. */
struct subscription *subscribe_find_dialog(const sip_t *sip);
void subscribe_serve(const struct terminal_request *from);
void register_serve(const struct terminal_request *from);

#endif
