// SPDX-License-Identifier: GPL-2.0-or-later
#include "lib/queue.h"

#include <glib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define ITEMS_PER_TURN 256

/* The descriptor is readable exactly while there are items. */
struct queue {
	GMutex lock;
	GCond has_room;
	GQueue items;
	size_t capacity;
	bool closed;
	int wakeup;
	struct event *event;
	void (*handle)(void *item, void *context);
	void *context;
};

static void on_wakeup(evutil_socket_t fd, short what, void *argument)
{
	struct queue *queue = argument;
	void *batch[ITEMS_PER_TURN];
	eventfd_t ignored;
	size_t count = 0;

	g_mutex_lock(&queue->lock);
	while (count < ITEMS_PER_TURN && queue->items.length)
		batch[count++] = g_queue_pop_head(&queue->items);
	if (!queue->items.length)
		eventfd_read(fd, &ignored);
	g_cond_broadcast(&queue->has_room);
	g_mutex_unlock(&queue->lock);

	for (size_t i = 0; i < count; i++)
		queue->handle(batch[i], queue->context);
}

struct queue *queue_new(struct event_base *loop, size_t capacity,
			void (*handle)(void *item, void *context), void *context)
{
	int wakeup = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	struct queue *queue;

	if (wakeup < 0)
		return NULL;

	queue = g_new0(struct queue, 1);
	g_mutex_init(&queue->lock);
	g_cond_init(&queue->has_room);
	queue->capacity = capacity;
	queue->wakeup = wakeup;
	queue->handle = handle;
	queue->context = context;
	queue->event = event_new(loop, wakeup, EV_READ | EV_PERSIST, on_wakeup, queue);
	event_add(queue->event, NULL);
	return queue;
}

static bool push(struct queue *queue, void *item, bool wait)
{
	bool accepted;

	g_mutex_lock(&queue->lock);
	while (wait && !queue->closed && queue->items.length >= queue->capacity)
		g_cond_wait(&queue->has_room, &queue->lock);

	accepted = !queue->closed && queue->items.length < queue->capacity;
	if (accepted) {
		g_queue_push_tail(&queue->items, item);
		if (queue->items.length == 1)
			eventfd_write(queue->wakeup, 1);
	}
	g_mutex_unlock(&queue->lock);
	return accepted;
}

bool queue_push(struct queue *queue, void *item)
{
	return push(queue, item, false);
}

bool queue_push_wait(struct queue *queue, void *item)
{
	return push(queue, item, true);
}

size_t queue_length(struct queue *queue)
{
	size_t length;

	g_mutex_lock(&queue->lock);
	length = queue->items.length;
	g_mutex_unlock(&queue->lock);
	return length;
}

void queue_close(struct queue *queue)
{
	g_mutex_lock(&queue->lock);
	queue->closed = true;
	g_cond_broadcast(&queue->has_room);
	g_mutex_unlock(&queue->lock);
}

void queue_free(struct queue *queue, void (*discard)(void *item))
{
	if (!queue)
		return;

	g_queue_clear_full(&queue->items, discard);
	event_free(queue->event);
	close(queue->wakeup);
	g_cond_clear(&queue->has_room);
	g_mutex_clear(&queue->lock);
	g_free(queue);
}
