/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Decides what to send next. Any change to a user's terminals or messages just asks for another
 * look at that user, which happens later, from the loop.
 */
#ifndef SLUICE_PUSH_DISPATCH_H
#define SLUICE_PUSH_DISPATCH_H

#include "push/subscription.h"

void dispatch_start(void);
void dispatch_stop(void);
size_t dispatch_in_flight(void);

void dispatch_soon(struct user *user);
/* Looks again once all changes so far are durable. Returns the store's ticket. */
uint64_t dispatch_after_commit(struct user *user);

/* Stores a new or refreshed subscription, and gives it its state and what waits for it. */
void dispatch_welcome(struct subscription *subscription);
/* Sends a last NOTIFY, once all changes so far are durable. */
void dispatch_farewell(struct subscription *subscription, const char *reason);

#endif
