/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a UE says in our operator container. */
#ifndef SLUICE_GATEWAY_POLICY_CONTAINER_H
#define SLUICE_GATEWAY_POLICY_CONTAINER_H

#include "gateway/policy/config.h"

void container_take(struct session *session, struct octets pco, bool extended);

/* replay.c: each subscriber's highest counter, which outlasts its sessions and the daemon */
bool replay_start(void);
void replay_stop(void);
/* Records @counter if it is higher than any before. */
bool replay_is_fresh(const char *imsi, uint64_t counter);

#endif
