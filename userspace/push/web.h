/* SPDX-License-Identifier: GPL-2.0-or-later */
/* HTTP: PAP for senders; content and preferences for terminals. */
#ifndef SLUICE_PUSH_WEB_H
#define SLUICE_PUSH_WEB_H

#include "lib/http_server.h"

bool web_start(void);
void web_stop(void);

/* Takes @body. */
void web_reply(struct http_request *request, int status, const char *type, char *body);
/* The same, once all changes so far are durable. */
void web_reply_when_stored(struct http_request *request, int status, const char *type, char *body);

/* Each either answers, or sets how the body is served. */
void pap_server_admit(struct http_request *request);
void preferences_admit(struct http_request *request);

#endif
