/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The messages that wait for one user and application. Only the first is ever tried. */
#ifndef SLUICE_PUSH_LANE_H
#define SLUICE_PUSH_LANE_H

#include "push/message.h"

struct lane {
	struct user *user;
	const char *application;
	GList link;
	GQueue deliveries;
	size_t by_priority[PAP_PRIORITIES];
	uint64_t ticket; /* of the store: nothing is sent before it */

	/* About the first delivery */
	bool sending;
	GArray *failures;
	unsigned int rounds;
	struct event *retry;
};

/* A lane exists while it holds a delivery. */
void lane_add(struct delivery *delivery);
void lane_remove(struct delivery *delivery);

size_t lane_length(const struct user *user, const char *application);
bool lane_is_sending(const struct delivery *delivery);
/* That of its most urgent message, which those before it inherit. */
enum pap_priority lane_priority(const struct lane *lane);

/* Which subscriptions have failed to take the first delivery in this round */
void lane_note_failure(struct lane *lane, uint64_t subscription, bool refused_content);
bool lane_has_failed(const struct lane *lane, uint64_t subscription);
void lane_forgive(struct lane *lane, uint64_t subscription);
/* Whether there were failures, and each was for the content's type or size. */
bool lane_content_is_refused(const struct lane *lane);
/* Starts a new round after a pause that grows, if there were failures. */
void lane_retry_later(struct lane *lane);

#endif
