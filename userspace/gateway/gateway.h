/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The gateway's life as a whole. See struct daemon_ops. */
#ifndef SLUICE_GATEWAY_GATEWAY_H
#define SLUICE_GATEWAY_GATEWAY_H

#include <event2/event.h>
#include <jansson.h>

#include "gateway/config/config.h"

/* Each takes @config. */
bool gateway_start(struct gateway_config *config, struct event_base *loop, const char *state_dir);
void gateway_reload(struct gateway_config *config);
void gateway_status(json_t *status);
/* Ends every session. The loop should then run while gateway_is_busy(). */
void gateway_drain(void);
bool gateway_is_busy(void);
void gateway_stop(void);

#endif
