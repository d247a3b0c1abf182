/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef SLUICE_GATEWAY_GRACE_H
#define SLUICE_GATEWAY_GRACE_H

#include <event2/event.h>

void grace_open(struct event_base *loop);
void grace_close(void);

#endif
