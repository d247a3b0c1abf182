// SPDX-License-Identifier: GPL-2.0-or-later
/* Group commit: while the thread commits one batch, the loop fills the next. */
#include <errno.h>
#include <glib.h>
#include <stdatomic.h>
#include <string.h>

#include "lib/log.h"
#include "lib/queue.h"
#include "lib/store_backend.h"

#define BACKLOG_MAX (64 << 20)
#define RETRY_PAUSE_US 250000

struct waiter {
	void (*done)(void *context, bool durable);
	void *context;
};

struct batch {
	struct store *store;
	GArray *writes;
	GArray *waiters;
	GStringChunk *copies;
	size_t size;
	bool durable;
};

struct store {
	const struct store_backend *backend;
	void *database;
	struct batch *filling;
	bool committing;
	bool failure_seen; /* the loop's view of failing: it ends only between callbacks */
	uint64_t tickets, reached;
	struct event *hand_over;
	GThread *thread;
	GAsyncQueue *to_thread; /* batches; the store itself ends the thread */
	struct queue *from_thread;
	atomic_bool failing, closing;
};

static void commit(struct batch *batch)
{
	struct store *store = batch->store;
	const struct store_write *writes = (void *)batch->writes->data;

	/* Once a batch has been given up, no later one may overtake it. */
	while (!(store->failing && store->closing)) {
		batch->durable =
			!batch->writes->len ||
			store->backend->commit(store->database, writes, batch->writes->len);
		if (batch->durable && store->failing)
			log_info("the store can be written again");

		store->failing = !batch->durable;
		if (batch->durable)
			return;
		g_usleep(RETRY_PAUSE_US);
	}
}

static void *run_thread(void *argument)
{
	struct store *store = argument;
	void *batch;

	while ((batch = g_async_queue_pop(store->to_thread)) != store) {
		commit(batch);
		queue_push(store->from_thread, batch);
	}
	return NULL;
}

static void finish_batch(void *argument)
{
	struct batch *batch = argument;

	for (size_t i = 0; i < batch->waiters->len; i++) {
		const struct waiter *waiter = &g_array_index(batch->waiters, struct waiter, i);

		batch->store->reached++;
		waiter->done(waiter->context, batch->durable);
	}

	g_array_unref(batch->writes);
	g_array_unref(batch->waiters);
	g_string_chunk_free(batch->copies);
	g_free(batch);
}

static void on_hand_over(evutil_socket_t fd, short what, void *argument)
{
	struct store *store = argument;

	if (store->filling && !store->committing) {
		store->committing = true;
		g_async_queue_push(store->to_thread, g_steal_pointer(&store->filling));
	}
}

static void on_committed(void *batch, void *context)
{
	struct store *store = context;

	store->committing = store->failure_seen = false;
	on_hand_over(-1, 0, store);
	finish_batch(batch);
}

static struct batch *open_batch(struct store *store)
{
	if (store->filling)
		return store->filling;

	store->filling = g_new0(struct batch, 1);
	store->filling->store = store;
	store->filling->writes = g_array_new(FALSE, FALSE, sizeof(struct store_write));
	store->filling->waiters = g_array_new(FALSE, FALSE, sizeof(struct waiter));
	store->filling->copies = g_string_chunk_new(16384);
	event_active(store->hand_over, 0, 0);
	return store->filling;
}

static void add_write(struct store *store, struct store_write write)
{
	struct batch *batch = open_batch(store);

	write.key = g_string_chunk_insert(batch->copies, write.key);
	if (write.value)
		write.value = g_string_chunk_insert_len(batch->copies, write.value, write.size);
	batch->size += sizeof(write) + strlen(write.key) + write.size;
	g_array_append_val(batch->writes, write);
}

void store_put(struct store *store, const char *table, const char *key, const void *value,
	       size_t size)
{
	add_write(store, (struct store_write){ table, key, size ? value : "", size });
}

void store_delete(struct store *store, const char *table, const char *key)
{
	add_write(store, (struct store_write){ .table = table, .key = key });
}

uint64_t store_sync(struct store *store, void (*done)(void *context, bool durable), void *context)
{
	struct waiter waiter = { done, context };

	g_array_append_val(open_batch(store)->waiters, waiter);
	return ++store->tickets;
}

bool store_reached(const struct store *store, uint64_t ticket)
{
	return ticket <= store->reached;
}

bool store_is_congested(struct store *store)
{
	store->failure_seen |= store->failing;
	return store->failure_seen || (store->filling && store->filling->size > BACKLOG_MAX);
}

bool store_scan(struct store *store, const char *table, store_visit *visit, void *context)
{
	return store->backend->scan(store->database, table, visit, context);
}

struct store *store_open(struct event_base *loop, const struct store_options *options)
{
	void *database = options->backend->open(options);
	struct store *store;

	if (!database)
		return NULL;

	store = g_new0(struct store, 1);
	store->from_thread = queue_new(loop, 1, on_committed, store);
	if (!store->from_thread) {
		log_error("store %s: %s", options->location, strerror(errno));
		options->backend->close(database);
		g_free(store);
		return NULL;
	}

	store->backend = options->backend;
	store->database = database;
	store->hand_over = event_new(loop, -1, 0, on_hand_over, store);
	store->to_thread = g_async_queue_new();
	store->thread = g_thread_new("store", run_thread, store);
	return store;
}

void store_close(struct store *store)
{
	if (!store)
		return;

	store->closing = true;
	g_async_queue_push(store->to_thread, store);
	g_thread_join(store->thread);
	queue_free(store->from_thread, finish_batch);

	while (store->filling) {
		struct batch *batch = g_steal_pointer(&store->filling);

		commit(batch);
		finish_batch(batch);
	}

	store->backend->close(store->database);
	g_async_queue_unref(store->to_thread);
	event_free(store->hand_over);
	g_free(store);
}
