/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Judges the flows whose first packets the datapath sends up, and the media that SIP announces. */
#ifndef SLUICE_GATEWAY_POLICY_INSPECT_H
#define SLUICE_GATEWAY_POLICY_INSPECT_H

#include "gateway/policy/identify.h"
#include "gateway/session/session.h"
#include "proto/sdp.h"

/* At the start and after a reload. Without an app or host condition it loads nothing. */
bool inspect_prepare(void);
void inspect_stop(void);
void inspect_packet(struct session *session, const struct sluice_event *event, const uint8_t *data,
		    size_t size);
/* The set of facts that hold for such a flow. @host may be NULL. */
uint64_t inspect_facts(enum app app, const char *host);

/* media.c */
void media_announce(struct session *session, int direction, const struct sdp_media *media);
/* The application of a flow to a remote end that was announced, if it is one. */
enum app media_app(const struct session *session, const struct sluice_packet *flow);
void media_forget(const struct session *session);
void media_stop(void);

#endif
