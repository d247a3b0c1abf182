/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Which of a user's terminals gets a message, and who holds an exclusive application. */
#ifndef SLUICE_PUSH_CHOICE_H
#define SLUICE_PUSH_CHOICE_H

#include "push/subscription.h"

/* The best terminal for which @is_spent says false, or NULL. */
struct subscription *
choice_best(const struct user *user, const char *application,
	    bool (*is_spent)(const struct subscription *candidate, void *context), void *context);

/* Removes the interests that another of the user's devices holds. Returns whether it did. */
bool choice_drop_taken(const struct user *user, struct terminal *terminal);
/* The announced applications that other devices hold, sorted, with commas; NULL if none. */
char *choice_taken(const struct subscription *subscription);

/* Enters the result of one request into the terminal's quality. */
void choice_measure(struct subscription *subscription, bool answered, bool accepted,
		    uint64_t delay_ms);

#endif
