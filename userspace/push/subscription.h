/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A terminal's standing wish for pushes: a SUBSCRIBE dialog, or a binding made by REGISTER. */
#ifndef SLUICE_PUSH_SUBSCRIPTION_H
#define SLUICE_PUSH_SUBSCRIPTION_H

#include "push/terminal.h"
#include "push/user.h"

struct dialog {
	char *call_id;
	char *local_uri, *remote_uri; /* NULL for a registration */
	char *local_tag, *remote_tag;
	char *event_id;
	uint32_t remote_cseq;
	uint32_t cseq;
	uint32_t cseq_limit; /* stored, and never passed: after a crash we go on from here */
};

/* Moving averages over what we have sent to the terminal */
struct quality {
	float success;
	float delay_ms;
	uint64_t silent_until_ms; /* after it has failed to answer */
};

/* Counted by g_rc_box, as a request in flight may outlast it. */
struct subscription {
	uint64_t id;
	struct user *user; /* NULL unless it is in force */
	GList link;
	struct terminal terminal;
	struct dialog dialog;
	bool is_registration;
	bool asserted;
	int64_t expires_ms;
	struct event *timer;
	struct quality quality;

	uint64_t ticket; /* of the store: nothing is sent before it */
	bool busy;       /* one request at a time, so that they arrive in order */
	bool owes_state;
	char *told_taken;     /* the applications that it last heard were taken, or NULL */
	const char *farewell; /* the reason of a last NOTIFY that waits for its turn */
};

bool subscriptions_load(void);
void subscriptions_free(void);
size_t subscription_count(void);
/* Ends or trims those that the configuration no longer allows. */
void subscriptions_review(void);

struct subscription *subscription_new(void);
void subscription_release(struct subscription *subscription);

struct subscription *subscription_find(uint64_t id);
/* The one with the lowest ID above @id. */
struct subscription *subscription_after(uint64_t id);

/* Whether @user may have another; else @status and @phrase are for the refusal. */
bool subscription_has_room(const struct user *user, int *status, const char **phrase);
/*
 * Puts a new or refreshed subscription in force, and takes @terminal. The caller's reference to a
 * new one passes to the user.
 */
void subscription_renew(struct subscription *subscription, struct user *user,
			struct terminal *terminal, uint32_t seconds);
void subscription_save(struct subscription *subscription);
/* @reason is for a last NOTIFY (RFC 6665 4.1.3); NULL sends none. */
void subscription_end(struct subscription *subscription, const char *reason);

uint32_t subscription_seconds_left(const struct subscription *subscription);

#endif
