// SPDX-License-Identifier: GPL-2.0-or-later
#include "push/dispatch.h"

#include "lib/clock.h"
#include "lib/counter.h"
#include "lib/daemon.h"
#include "lib/log.h"
#include "lib/timer.h"
#include "push/choice.h"
#include "push/lane.h"
#include "push/notify.h"
#include "push/ppg.h"

#define USERS_PER_TURN 128
#define CSEQ_BLOCK 100 /* sequence numbers that one write to the store reserves */

COUNTER(push_attempts, "Requests that carried a message to a terminal");
COUNTER(push_attempts_refused, "Of those, the ones that a terminal refused");
COUNTER(push_attempts_unanswered, "Of those, the ones that got no answer");
COUNTER(pushes_by_reference, "Deliveries whose content went as a URL");

struct attempt {
	struct subscription *subscription;
	struct lane *lane; /* NULL for a NOTIFY that carries no message */
	enum notify_form form;
	uint64_t started_ms;
};

static struct {
	GQueue ready;
	struct event *turn;
	size_t in_flight;
} self;

size_t dispatch_in_flight(void)
{
	return self.in_flight;
}

void dispatch_soon(struct user *user)
{
	if (user->ready_link.data)
		return;

	user->ready_link.data = user;
	g_queue_push_tail_link(&self.ready, &user->ready_link);
	if (self.ready.length == 1)
		event_active(self.turn, EV_TIMEOUT, 0);
}

static void on_committed(void *argument, bool durable)
{
	struct user *user = argument;

	user->holds--;
	dispatch_soon(user);
}

uint64_t dispatch_after_commit(struct user *user)
{
	user->holds++;
	return store_sync(ppg.store, on_committed, user);
}

static void reserve_and_save(struct subscription *subscription)
{
	subscription->dialog.cseq_limit = subscription->dialog.cseq + CSEQ_BLOCK;
	subscription_save(subscription);
	subscription->ticket = dispatch_after_commit(subscription->user);
}

void dispatch_welcome(struct subscription *subscription)
{
	struct user *user = subscription->user;

	for (GList *link = user->lanes.head; link; link = link->next)
		lane_forgive(link->data, subscription->id);

	subscription->quality.silent_until_ms = 0;
	subscription->owes_state = !subscription->is_registration;
	user->terminals_changed = true;
	reserve_and_save(subscription);
}

/* RFC 6665 4.2.2, but for 480, which proxies give for a terminal that is only out of reach */
static bool ends_dialog(int status)
{
	return status == 404 || status == 405 || status == 410 || status == 416 ||
	       (status >= 481 && status <= 485) || status == 489 || status == 501 || status == 604;
}

static bool refuses_content(int status)
{
	return status == 413 || status == 415 || status == 513;
}

static bool is_silence(int status)
{
	return status == SIP_NO_ANSWER || status == SIP_UNREACHABLE || status == 408;
}

static void finish_push(const struct attempt *attempt, int status)
{
	const struct subscription *subscription = attempt->subscription;
	struct delivery *delivery = attempt->lane->deliveries.head->data;

	attempt->lane->sending = false;
	dispatch_soon(delivery->user);
	if (status / 100 == 2) {
		delivery->device = g_strdup(subscription->terminal.device);
		delivery->by_reference = attempt->form == FORM_REFERENCE;
		counter_add(&pushes_by_reference, delivery->by_reference);
		delivery_finish(delivery, PAP_DELIVERED, PAP_OK);
		return;
	}

	counter_increment(is_silence(status) ? &push_attempts_unanswered : &push_attempts_refused);
	if (is_silence(status))
		log_limited("%s: %s %s", delivery->user_name, subscription->terminal.device,
			    status == SIP_UNREACHABLE ? "cannot be reached" : "does not answer");
	else
		log_limited("%s: %s refused a push with %d", delivery->user_name,
			    subscription->terminal.device, status);

	if (delivery->message->overdue)
		delivery_finish(delivery, PAP_EXPIRED, PAP_SERVICE_FAILURE);
	else
		lane_note_failure(attempt->lane, subscription->id, refuses_content(status));
}

static void say_farewell(struct subscription *subscription);

static void finish_attempt(const struct attempt *attempt, int status)
{
	struct subscription *subscription = attempt->subscription;

	subscription->busy = false;
	if (attempt->lane)
		finish_push(attempt, status);
	if (!subscription->user) {
		say_farewell(subscription);
		return;
	}

	/* A registered terminal may well refuse a NOTIFY that belongs to no dialog. */
	if (attempt->lane || !subscription->is_registration)
		choice_measure(subscription, !is_silence(status), status / 100 == 2,
			       clock_ms() - attempt->started_ms);
	dispatch_soon(subscription->user);
	if (!subscription->is_registration && ends_dialog(status))
		subscription_end(subscription, NULL);
}

static void on_answer(void *argument, int status)
{
	struct attempt *attempt = argument;

	self.in_flight--;
	if (status != SIP_ABANDONED)
		finish_attempt(attempt, status);
	subscription_release(attempt->subscription);
	g_free(attempt);
}

static struct attempt *begin_attempt(struct subscription *subscription, struct lane *lane)
{
	struct attempt *attempt = g_new0(struct attempt, 1);

	attempt->subscription = g_rc_box_acquire(subscription);
	attempt->lane = lane;
	attempt->started_ms = clock_ms();
	subscription->busy = true;
	self.in_flight++;
	return attempt;
}

static void say_farewell(struct subscription *subscription)
{
	if (subscription->farewell && !subscription->busy &&
	    store_reached(ppg.store, subscription->ticket))
		notify_farewell(subscription, g_steal_pointer(&subscription->farewell), on_answer,
				begin_attempt(subscription, NULL));
}

static void on_end_stored(void *subscription, bool durable)
{
	if (durable)
		say_farewell(subscription);
	subscription_release(subscription);
}

void dispatch_farewell(struct subscription *subscription, const char *reason)
{
	subscription->farewell = reason;
	subscription->ticket = store_sync(ppg.store, on_end_stored, g_rc_box_acquire(subscription));
}

/* If not, something is under way that leads to another look. */
static bool is_free(struct subscription *subscription)
{
	if (subscription->busy || !store_reached(ppg.store, subscription->ticket))
		return false;
	if (subscription->is_registration ||
	    subscription->dialog.cseq < subscription->dialog.cseq_limit)
		return true;

	reserve_and_save(subscription);
	return false;
}

static void send_state(struct subscription *subscription)
{
	g_autofree char *taken = choice_taken(subscription);

	subscription->owes_state = false;
	notify_state(subscription, taken, on_answer, begin_attempt(subscription, NULL));
	if (g_strcmp0(taken, subscription->told_taken)) {
		g_free(subscription->told_taken);
		subscription->told_taken = g_steal_pointer(&taken);
		subscription_save(subscription);
	}
}

static bool has_failed(const struct subscription *candidate, void *lane)
{
	return lane_has_failed(lane, candidate->id);
}

/* May free @lane, but no other. */
static void run_lane(struct lane *lane)
{
	struct delivery *delivery = lane->deliveries.head->data;
	struct subscription *subscription;
	enum notify_form form = FORM_NONE;
	struct attempt *attempt;

	if (lane->sending ||
	    !store_reached(ppg.store, MAX(lane->ticket, delivery->message->ticket)))
		return;
	if (delivery->message->before_ms <= clock_unix_ms()) {
		delivery_finish(delivery, PAP_EXPIRED, PAP_SERVICE_FAILURE);
		return;
	}

	while ((subscription = choice_best(lane->user, lane->application, has_failed, lane)) &&
	       !(form = notify_form_for(&subscription->terminal, delivery->message)))
		lane_note_failure(lane, subscription->id, true);

	if (!subscription) {
		/* Content that no terminal wants may wait for another, but holds nothing up. */
		if (lane_content_is_refused(lane) && lane->deliveries.length > 1)
			delivery_finish(delivery, PAP_UNDELIVERABLE, PAP_CAPABILITIES_MISMATCH);
		else
			lane_retry_later(lane);
		return;
	}
	if (!is_free(subscription))
		return;

	/* Lanes of the same priority take turns. */
	g_queue_unlink(&lane->user->lanes, &lane->link);
	g_queue_push_tail_link(&lane->user->lanes, &lane->link);

	counter_increment(&push_attempts);
	lane->sending = true;
	attempt = begin_attempt(subscription, lane);
	attempt->form = form;
	notify_push(subscription, delivery->message, form, on_answer, attempt);
}

static int compare_urgency(const void *a, const void *b)
{
	return (int)lane_priority(*(struct lane *const *)b) -
	       (int)lane_priority(*(struct lane *const *)a);
}

static void look_at(struct user *user)
{
	g_autoptr(GPtrArray) lanes = NULL;

	for (GList *link = user->subscriptions.head; link; link = link->next) {
		struct subscription *subscription = link->data;

		if (user->terminals_changed) {
			g_autofree char *taken = choice_taken(subscription);

			subscription->owes_state |= g_strcmp0(taken, subscription->told_taken) != 0;
		}
		if (subscription->owes_state && is_free(subscription))
			send_state(subscription);
	}
	user->terminals_changed = false;
	if (!user->lanes.length)
		return;

	lanes = g_ptr_array_sized_new(user->lanes.length);
	for (GList *link = user->lanes.head; link; link = link->next)
		g_ptr_array_add(lanes, link->data);
	g_ptr_array_sort(lanes, compare_urgency);
	for (size_t i = 0; i < lanes->len; i++)
		run_lane(lanes->pdata[i]);
}

static void on_turn(evutil_socket_t fd, short what, void *argument)
{
	if (ppg.stopping)
		return;

	for (int i = 0; i < USERS_PER_TURN && self.ready.length; i++)
		look_at(g_steal_pointer(&g_queue_pop_head_link(&self.ready)->data));

	/* A timer, so that answers are read before more is sent. */
	if (self.ready.length)
		timer_start(self.turn, 0);
}

void dispatch_start(void)
{
	self.turn = evtimer_new(daemon_loop(), on_turn, NULL);
}

void dispatch_stop(void)
{
	g_clear_pointer(&self.turn, event_free);
}
