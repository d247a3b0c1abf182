/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells the IMS of the switch of each UE that is registered with it: retried, and in order. */
#ifndef SLUICE_GATEWAY_POLICY_NOTICE_H
#define SLUICE_GATEWAY_POLICY_NOTICE_H

#include "gateway/session/session.h"

/* After any change of an established session, and when it is established */
void notice_consider(const struct session *session);
void notice_session_stopped(const struct session *session);
bool notice_is_busy(void);
void notice_stop(void);

#endif
