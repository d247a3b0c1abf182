// SPDX-License-Identifier: GPL-2.0-or-later
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <glib.h>

#include "lib/queue.h"

#define ITEMS 20000

static size_t handled, discarded;

static void handle(void *item, void *context)
{
	assert_int_equal(GPOINTER_TO_SIZE(item), ++handled);
}

static void discard(void *item)
{
	discarded++;
}

static void *produce(void *queue)
{
	size_t count = 0;

	while (count < ITEMS && queue_push_wait(queue, GSIZE_TO_POINTER(count + 1)))
		count++;
	return GSIZE_TO_POINTER(count);
}

static void items_of_another_thread_wake_the_loop_in_order(void **state)
{
	struct event_base *loop = event_base_new();
	struct queue *queue = queue_new(loop, 300, handle, NULL);
	GThread *thread = g_thread_new(NULL, produce, queue);

	while (handled < ITEMS) {
		assert_in_range(queue_length(queue), 0, 300);
		event_base_loop(loop, EVLOOP_ONCE);
	}

	assert_int_equal(GPOINTER_TO_SIZE(g_thread_join(thread)), ITEMS);
	queue_free(queue, NULL);
	event_base_free(loop);
}

static void a_full_queue_refuses_and_closing_frees_those_who_wait(void **state)
{
	struct event_base *loop = event_base_new();
	struct queue *queue = queue_new(loop, 3, handle, NULL);
	GThread *thread = g_thread_new(NULL, produce, queue);

	while (queue_length(queue) < 3)
		g_thread_yield();
	assert_false(queue_push(queue, queue));

	queue_close(queue);
	assert_int_equal(GPOINTER_TO_SIZE(g_thread_join(thread)), 3);
	queue_free(queue, discard);
	assert_int_equal(discarded, 3);
	event_base_free(loop);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(items_of_another_thread_wake_the_loop_in_order),
		cmocka_unit_test(a_full_queue_refuses_and_closing_frees_those_who_wait),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
