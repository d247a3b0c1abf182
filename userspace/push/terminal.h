/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a SUBSCRIBE or a REGISTER says about a terminal. All its texts are printable ASCII. */
#ifndef SLUICE_PUSH_TERMINAL_H
#define SLUICE_PUSH_TERMINAL_H

#include "lib/sip/transaction.h"

#define TERMINAL_TEXT_MAX 1024
#define TERMINAL_APPLICATIONS_MAX 64
#define Q_MAX 1000 /* q values are held in thousandths */
#define Q_NONE (-1)
#define FEATURE_TAG "+g.oma.pusheventapp"

struct interest {
	const char *application; /* interned */
	char *spelling;          /* the terminal's own */
	int q;
};

struct terminal {
	char *device;
	char *target; /* the Request-URI of what we send */
	char *routes; /* the value of its Route header, or NULL */
	char *access; /* from P-Access-Network-Info, or NULL */
	char *accept; /* media ranges, with commas; NULL takes anything */
	int q;
	GArray *interests;
	struct sip_flow flow;
	char *peer_name;
};

/* Where a terminal is described: in a third-party REGISTER, @message is the enclosed one. */
struct terminal_source {
	const struct sip_request *request;
	msg_t *message;
	const sip_contact_t *contact;
	const char *routes;
	const char *applications; /* "a;q=0.7, b" or NULL */
};

/* Keeps only the applications that are configured. Returns a reason phrase for 400, or NULL. */
const char *terminal_read(struct terminal *terminal, const struct terminal_source *source);
void terminal_clear(struct terminal *terminal);

/* The URIs of Record-Route or Path as the value of a Route header, or NULL. */
char *terminal_routes(msg_t *message, const sip_route_t *first);
bool terminal_text_is_valid(const char *text);

/* Replaces the interests with those that @list names. Returns false if it is malformed. */
bool terminal_set_interests(struct terminal *terminal, const char *list);
/* The list that terminal_set_interests() would take; the caller frees it. */
char *terminal_interests(const struct terminal *terminal, bool with_q);
const struct interest *terminal_interest(const struct terminal *terminal, const char *application);
bool terminal_drop_interest(struct terminal *terminal, const char *application);

bool terminal_accepts(const struct terminal *terminal, const char *content_type);

#endif
