/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A user: the terminals, the messages that wait for them, and the user's own order of them. */
#ifndef SLUICE_PUSH_USER_H
#define SLUICE_PUSH_USER_H

#include <glib.h>
#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

struct user {
	char *name;
	char *phone;         /* a tel: name that a proxy asserted beside the sip: one */
	json_t *preferences; /* lists of devices, by application; may be NULL */
	bool asserted;       /* by a proxy, at some time: senders may then address the user */
	int64_t seen_ms;

	GQueue subscriptions; /* oldest first */
	GQueue lanes;
	unsigned int holds; /* by all else that points here */

	GList ready_link; /* its data is set while the user waits for dispatch */
	bool terminals_changed;
};

bool users_load(void);
void users_free(void);
size_t user_count(void);

/* @name is as name.h spells it. Gives the name under which that user is kept. */
const char *user_resolve(const char *name);
/* The user, if configured or ever asserted; else NULL. */
struct user *user_find(const char *name);
/* The user of exactly this name, made if need be. */
struct user *user_obtain(const char *name);

/* Notes that a trusted proxy vouches for @user. @phone may be NULL. */
void user_assert(struct user *user, const char *phone);
void user_save(struct user *user);

#endif
