/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A bounded queue by which other threads hand items, in order, to the event loop. */
#ifndef SLUICE_LIB_QUEUE_H
#define SLUICE_LIB_QUEUE_H

#include <event2/event.h>
#include <stdbool.h>
#include <stddef.h>

struct queue;

/*
 * @handle runs on the loop and takes the item. It gets a limited number of items in one turn of
 * the loop, and must not free the queue. Returns NULL, with errno, if descriptors have run out.
 */
struct queue *queue_new(struct event_base *loop, size_t capacity,
			void (*handle)(void *item, void *context), void *context);

/* From any thread. If the queue is full or closed, returns false and the caller keeps @item. */
bool queue_push(struct queue *queue, void *item);
/* The same, but waits for room, so it is not for the loop's own thread. */
bool queue_push_wait(struct queue *queue, void *item);
size_t queue_length(struct queue *queue);

/* Makes every push fail from now on, also those that wait. Call it before joining the threads. */
void queue_close(struct queue *queue);
/* Gives the items that are left to @discard, which may be NULL. No thread may still push. */
void queue_free(struct queue *queue, void (*discard)(void *item));

#endif
