/* SPDX-License-Identifier: GPL-2.0-or-later */
/* HTTP POSTs of JSON to the IMS's application server, by libcurl on the event loop. */
#ifndef SLUICE_GATEWAY_POLICY_POST_H
#define SLUICE_GATEWAY_POLICY_POST_H

#include "gateway/policy/config.h"

/* @status is HTTP's, or 0 with a @fault if there was no answer. */
typedef void post_done(void *context, long status, const char *fault);

/* @done is never called from within this call, and not at all if it fails. */
bool post_json(const struct notice_config *server, const char *body, post_done *done,
	       void *context);
unsigned int post_count(void);
/* Abandons those that are on their way. */
void post_stop(void);

#endif
