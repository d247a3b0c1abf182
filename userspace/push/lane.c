// SPDX-License-Identifier: GPL-2.0-or-later
#include "push/lane.h"

#include "lib/daemon.h"
#include "lib/timer.h"
#include "push/dispatch.h"
#include "push/ppg.h"

#define DOUBLINGS_MAX 3

struct failure {
	uint64_t subscription;
	bool refused_content;
};

static struct lane *find_lane(const struct user *user, const char *application)
{
	for (GList *link = user->lanes.head; link; link = link->next) {
		struct lane *lane = link->data;

		if (lane->application == application)
			return lane;
	}
	return NULL;
}

size_t lane_length(const struct user *user, const char *application)
{
	const struct lane *lane = find_lane(user, application);

	return lane ? lane->deliveries.length : 0;
}

void lane_add(struct delivery *delivery)
{
	const struct message *message = delivery->message;
	struct lane *lane = find_lane(delivery->user, message->application);

	if (!lane) {
		lane = g_new0(struct lane, 1);
		lane->user = delivery->user;
		lane->application = message->application;
		lane->link.data = lane;
		g_queue_push_tail_link(&lane->user->lanes, &lane->link);
	}

	delivery->lane = lane;
	lane->by_priority[message->priority]++;
	g_queue_push_tail_link(&lane->deliveries, &delivery->link);
}

void lane_remove(struct delivery *delivery)
{
	struct lane *lane = g_steal_pointer(&delivery->lane);

	if (!lane)
		return;

	if (lane->deliveries.head == &delivery->link) {
		g_clear_pointer(&lane->failures, g_array_unref);
		g_clear_pointer(&lane->retry, event_free);
		lane->rounds = 0;
	}

	lane->by_priority[delivery->message->priority]--;
	g_queue_unlink(&lane->deliveries, &delivery->link);
	if (!lane->deliveries.length) {
		g_queue_unlink(&lane->user->lanes, &lane->link);
		g_free(lane);
	}
}

bool lane_is_sending(const struct delivery *delivery)
{
	const struct lane *lane = delivery->lane;

	return lane && lane->sending && lane->deliveries.head == &delivery->link;
}

enum pap_priority lane_priority(const struct lane *lane)
{
	if (lane->by_priority[PAP_HIGH])
		return PAP_HIGH;
	return lane->by_priority[PAP_MEDIUM] ? PAP_MEDIUM : PAP_LOW;
}

void lane_note_failure(struct lane *lane, uint64_t subscription, bool refused_content)
{
	struct failure failure = { subscription, refused_content };

	if (!lane->failures)
		lane->failures = g_array_new(FALSE, FALSE, sizeof(failure));
	g_array_append_val(lane->failures, failure);
}

static int find_failure(const struct lane *lane, uint64_t subscription)
{
	for (unsigned int i = 0; lane->failures && i < lane->failures->len; i++) {
		if (g_array_index(lane->failures, struct failure, i).subscription == subscription)
			return (int)i;
	}
	return -1;
}

bool lane_has_failed(const struct lane *lane, uint64_t subscription)
{
	return find_failure(lane, subscription) >= 0;
}

void lane_forgive(struct lane *lane, uint64_t subscription)
{
	int index = find_failure(lane, subscription);

	if (index >= 0)
		g_array_remove_index_fast(lane->failures, index);
}

bool lane_content_is_refused(const struct lane *lane)
{
	for (size_t i = 0; lane->failures && i < lane->failures->len; i++) {
		if (!g_array_index(lane->failures, struct failure, i).refused_content)
			return false;
	}
	return lane->failures && lane->failures->len;
}

static void on_retry(evutil_socket_t fd, short what, void *argument)
{
	struct lane *lane = argument;

	g_clear_pointer(&lane->failures, g_array_unref);
	lane->rounds = MIN(lane->rounds + 1, DOUBLINGS_MAX);
	dispatch_soon(lane->user);
}

void lane_retry_later(struct lane *lane)
{
	if (!lane->failures)
		return;

	if (!lane->retry)
		lane->retry = evtimer_new(daemon_loop(), on_retry, lane);
	if (!evtimer_pending(lane->retry, NULL))
		timer_start(lane->retry, (int64_t)ppg.config->retry_ms << lane->rounds);
}
