// SPDX-License-Identifier: GPL-2.0-or-later
#include "push/message.h"

#include <inttypes.h>
#include <string.h>

#include "lib/clock.h"
#include "lib/counter.h"
#include "lib/daemon.h"
#include "lib/log.h"
#include "lib/text.h"
#include "lib/timer.h"
#include "push/dispatch.h"
#include "push/lane.h"
#include "push/message_record.h"
#include "push/ppg.h"
#include "push/report.h"

#define ADDRESS_COST 512

COUNTER(pushes_accepted, "Messages accepted from senders");
COUNTER(pushes_delivered, "Addresses at which a terminal took a message");
COUNTER(pushes_undeliverable, "Addresses at which every terminal refused a message's content");
COUNTER(pushes_expired, "Addresses at which a message's time ran out");
COUNTER(pushes_cancelled, "Addresses for which a message was cancelled or replaced");

static struct {
	GTree *by_serial;
	GTree *scheduled; /* those that have not yet joined their lanes */
	struct event *next_release;
	GHashTable *outboxes;
	uint64_t last_serial;
	int64_t last_received_ms;
	size_t pending;
} self;

static int compare_serials(const void *a, const void *b)
{
	uint64_t first = *(const uint64_t *)a, second = *(const uint64_t *)b;

	return (first > second) - (first < second);
}

static struct delivery *end_of(struct message *message)
{
	return message->deliveries + message->count;
}

size_t messages_pending(void)
{
	return self.pending;
}

struct outbox *outbox_of(const char *sender)
{
	struct outbox *outbox = g_hash_table_lookup(self.outboxes, sender);

	if (!outbox) {
		outbox = g_new0(struct outbox, 1);
		outbox->sender = g_intern_string(sender);
		outbox->by_push_id = g_hash_table_new(g_str_hash, g_str_equal);
		g_hash_table_insert(self.outboxes, (void *)outbox->sender, outbox);
	}
	return outbox;
}

struct message *message_find(const char *sender, const char *push_id)
{
	const struct outbox *outbox = g_hash_table_lookup(self.outboxes, sender);

	return outbox ? g_hash_table_lookup(outbox->by_push_id, push_id) : NULL;
}

struct message *message_of_serial(uint64_t serial)
{
	return g_tree_lookup(self.by_serial, &serial);
}

struct message *message_of_token(const char *token)
{
	struct message *message = message_of_serial(g_ascii_strtoull(token, NULL, 16));

	return message && text_equals_secret(token, message->token) ? message : NULL;
}

struct message *message_after(uint64_t serial)
{
	GTreeNode *node = g_tree_upper_bound(self.by_serial, &serial);

	return node ? g_tree_node_value(node) : NULL;
}

size_t message_cost(size_t content_size, size_t addresses)
{
	return content_size + addresses * ADDRESS_COST;
}

struct message *message_new(size_t count)
{
	struct message *message = g_malloc0(sizeof(*message) + count * sizeof(struct delivery));

	message->count = count;
	for (struct delivery *delivery = message->deliveries; delivery < end_of(message);
	     delivery++) {
		delivery->message = message;
		delivery->link.data = delivery;
	}
	return message;
}

void message_free(struct message *message)
{
	for (struct delivery *delivery = message->deliveries; delivery < end_of(message);
	     delivery++) {
		lane_remove(delivery);
		g_free(delivery->address);
		g_free(delivery->user_name);
		g_free(delivery->device);
	}

	g_clear_pointer(&message->timer, event_free);
	g_bytes_unref(message->content);
	g_free(message->push_id);
	g_free(message->token);
	g_free(message->content_type);
	g_free(message->content_headers);
	g_free(message->notify_url);
	g_free(message);
}

static void charge(struct message *message)
{
	message->outbox->bytes -= message->charged_bytes;
	message->charged_bytes = message->content ? message_cost(g_bytes_get_size(message->content),
								 message->count) :
						    0;
	message->outbox->bytes += message->charged_bytes;
}

static void forget(struct message *message)
{
	struct outbox *outbox = message->outbox;

	if (message->result_link.data) {
		g_queue_unlink(&outbox->results, &message->result_link);
		outbox->result_count -= message->count;
	}

	outbox->bytes -= message->charged_bytes;
	g_hash_table_remove(outbox->by_push_id, message->push_id);
	g_tree_remove(self.by_serial, &message->serial);
	message_record_erase(message);
	message_free(message);
}

/* Content that a terminal may still fetch is kept for its full time. */
static void keep_result(struct message *message)
{
	struct outbox *outbox = message->outbox;

	timer_start(message->timer,
		    message->settled_ms + (int64_t)ppg.config->keep_results_ms - clock_unix_ms());
	if (!message->content) {
		message->result_link.data = message;
		g_queue_push_tail_link(&outbox->results, &message->result_link);
		outbox->result_count += message->count;
	}
}

/* Stores a change of @delivery, and moves the message on if that was the last of its kind. */
static void note_change(struct delivery *delivery, bool ended)
{
	struct message *message = delivery->message;
	bool settled = !message->pending && !message->unreported;

	if (message->pending || !(ended || settled)) {
		message_record_save_delivery(delivery);
		return;
	}

	if (ended) {
		bool referenced = false;

		for (struct delivery *each = message->deliveries; each < end_of(message); each++)
			referenced |= each->by_reference;
		if (!referenced)
			g_clear_pointer(&message->content, g_bytes_unref);
		charge(message);
		event_del(message->timer);
		g_tree_remove(self.scheduled, message);
	}

	if (settled) {
		message->settled_ms = clock_unix_ms();
		message->outbox->unsettled -= message->count;
		keep_result(message);
	}
	message_record_save(message);
}

void delivery_finish(struct delivery *delivery, enum pap_state state, enum pap_code code)
{
	static struct counter *const counters[] = {
		[PAP_DELIVERED] = &pushes_delivered,
		[PAP_UNDELIVERABLE] = &pushes_undeliverable,
		[PAP_EXPIRED] = &pushes_expired,
		[PAP_CANCELLED] = &pushes_cancelled,
	};
	struct message *message = delivery->message;
	struct user *user = g_steal_pointer(&delivery->user);

	counter_increment(counters[state]);
	log_debug("%s: push %s of %s is %s", user->name, message->push_id, message->outbox->sender,
		  pap_state_names[state]);

	/* The next waits until this result is durable, so a crash repeats at most one message. */
	if (delivery->lane && delivery->lane->deliveries.length > 1)
		delivery->lane->ticket = dispatch_after_commit(user);
	lane_remove(delivery);
	user->holds--;

	delivery->state = state;
	delivery->code = code;
	delivery->time_ms = clock_unix_ms();
	message->pending--;
	self.pending--;
	note_change(delivery, true);
	if (!delivery->reported)
		report_when_stored(delivery);
}

void delivery_reported(struct delivery *delivery)
{
	delivery->reported = true;
	delivery->message->unreported--;
	note_change(delivery, false);
}

bool delivery_can_be_cancelled(const struct delivery *delivery)
{
	return delivery->state == PAP_PENDING && !lane_is_sending(delivery);
}

bool delivery_cancel(struct delivery *delivery)
{
	if (!delivery_can_be_cancelled(delivery))
		return false;

	delivery_finish(delivery, PAP_CANCELLED, PAP_OK);
	return true;
}

struct pap_result delivery_result(const struct delivery *delivery)
{
	return (struct pap_result){ delivery->address, delivery->state, delivery->code,
				    delivery->time_ms };
}

static void release(struct message *message, int64_t now_ms)
{
	for (struct delivery *delivery = message->deliveries; delivery < end_of(message);
	     delivery++) {
		if (delivery->state == PAP_PENDING) {
			lane_add(delivery);
			if (store_reached(ppg.store, message->ticket))
				dispatch_soon(delivery->user);
		}
	}
	timer_start(message->timer, message->before_ms - now_ms);
}

/* A delivery that is on its way to a terminal expires only if that attempt fails. */
static void expire(struct message *message)
{
	message->overdue = true;
	for (struct delivery *delivery = message->deliveries; delivery < end_of(message);
	     delivery++) {
		if (delivery_can_be_cancelled(delivery))
			delivery_finish(delivery, PAP_EXPIRED, PAP_SERVICE_FAILURE);
	}
}

static int64_t due_ms(const struct message *message)
{
	return MAX(message->received_ms, message->after_ms);
}

/* Messages that are due at the same time are released in the order of their arrival. */
static int compare_due(const void *a, const void *b)
{
	const struct message *first = a, *second = b;

	if (due_ms(first) != due_ms(second))
		return due_ms(first) < due_ms(second) ? -1 : 1;
	return compare_serials(&first->serial, &second->serial);
}

static void release_due(void)
{
	int64_t now_ms = clock_unix_ms();
	GTreeNode *first;

	while ((first = g_tree_node_first(self.scheduled))) {
		struct message *message = g_tree_node_key(first);

		if (message->after_ms > now_ms) {
			timer_start(self.next_release, message->after_ms - now_ms);
			return;
		}

		g_tree_remove(self.scheduled, message);
		release(message, now_ms);
	}
}

static void on_next_release(evutil_socket_t fd, short what, void *argument)
{
	release_due();
}

static void on_timer(evutil_socket_t fd, short what, void *argument)
{
	struct message *message = argument;

	if (message->pending)
		expire(message);
	else
		forget(message);
}

static void add(struct message *message)
{
	self.last_serial = message->serial;
	self.last_received_ms = message->received_ms;
	message->timer = evtimer_new(daemon_loop(), on_timer, message);
	g_tree_insert(self.by_serial, &message->serial, message);
	g_hash_table_insert(message->outbox->by_push_id, message->push_id, message);
}

/* The same for a new message as for one from the store. */
static void activate(struct message *message)
{
	for (struct delivery *delivery = message->deliveries; delivery < end_of(message);
	     delivery++) {
		message->unreported += !delivery->reported;
		if (delivery->state == PAP_PENDING) {
			delivery->user = user_obtain(delivery->user_name);
			delivery->user->holds++;
			message->pending++;
		} else if (!delivery->reported) {
			report_when_stored(delivery);
		}
	}

	charge(message);
	self.pending += message->pending;
	if (message->pending)
		g_tree_insert(self.scheduled, message, message);
	if (message->pending || message->unreported)
		message->outbox->unsettled += message->count;
	else
		keep_result(message);
}

static void on_stored(void *serial, bool durable)
{
	struct message *message = message_of_serial(GPOINTER_TO_SIZE(serial));

	for (size_t i = 0; message && i < message->count; i++) {
		if (message->deliveries[i].lane)
			dispatch_soon(message->deliveries[i].user);
	}
}

void message_accept(struct message *message)
{
	struct outbox *outbox = message->outbox;

	counter_increment(&pushes_accepted);
	message->serial = self.last_serial + 1;
	message->token =
		g_strdup_printf("%" PRIx64 "-%s", message->serial, text_random_token().text);
	/* The order after a restart rests on these times, so they never go back. */
	message->received_ms = MAX(clock_unix_ms(), self.last_received_ms);

	add(message);
	message_record_save(message);
	message->ticket = store_sync(ppg.store, on_stored, GSIZE_TO_POINTER(message->serial));
	activate(message);
	release_due();

	while (outbox->result_count > ppg.config->max_results)
		forget(outbox->results.head->data);
}

static void free_outbox(void *argument)
{
	struct outbox *outbox = argument;

	g_hash_table_destroy(outbox->by_push_id);
	g_queue_clear(&outbox->reports);
	g_free(outbox);
}

bool messages_load(void)
{
	self.by_serial = g_tree_new(compare_serials);
	self.scheduled = g_tree_new(compare_due);
	self.next_release = evtimer_new(daemon_loop(), on_next_release, NULL);
	self.outboxes = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, free_outbox);
	if (!message_records_load(add))
		return false;

	for (GTreeNode *node = g_tree_node_first(self.by_serial); node;
	     node = g_tree_node_next(node))
		activate(g_tree_node_value(node));
	release_due();
	return true;
}

void messages_free(void)
{
	if (!self.by_serial)
		return;

	for (GTreeNode *node = g_tree_node_first(self.by_serial); node;
	     node = g_tree_node_next(node))
		message_free(g_tree_node_value(node));
	g_tree_destroy(self.by_serial);
	g_tree_destroy(self.scheduled);
	event_free(self.next_release);
	g_hash_table_destroy(self.outboxes);
}
