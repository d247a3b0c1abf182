/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Result notifications: each is POSTed to the sender until it is taken, or has failed ten times. */
#ifndef SLUICE_PUSH_REPORT_H
#define SLUICE_PUSH_REPORT_H

#include "push/message.h"

void reports_start(void);
void reports_stop(void);

/* Calls delivery_reported() in the end. */
void report_when_stored(struct delivery *delivery);

#endif
