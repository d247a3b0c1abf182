// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Grace periods. Both backends handle a packet inside an RCU read-side section, and membarrier()
 * waits for all of those. It blocks for some milliseconds, so a thread does that for a whole batch.
 */
#include "gateway/datapath/grace.h"

#include <glib.h>
#include <linux/membarrier.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "gateway/datapath/datapath.h"
#include "lib/queue.h"

/* A nohz_full kernel refuses the call. No packet stays in the datapath for this long. */
#define FALLBACK_US 100000

struct waiter {
	void (*done)(void *argument);
	void *argument;
};

static struct {
	GThreadPool *thread;
	struct queue *finished;
	GArray *waiting, *running; /* for the next grace period, and for the one under way */
	uintptr_t period;
} grace;

static void synchronize(void)
{
	if (syscall(SYS_membarrier, MEMBARRIER_CMD_GLOBAL, 0, 0))
		g_usleep(FALLBACK_US);
}

static void period_run(void *period, void *unused)
{
	synchronize();
	queue_push_wait(grace.finished, period);
}

static void period_begin(void)
{
	grace.running = grace.waiting;
	grace.waiting = g_array_new(false, false, sizeof(struct waiter));
	grace.period++;
}

static void period_end(void)
{
	for (guint i = 0; i < grace.running->len; i++) {
		struct waiter waiter = g_array_index(grace.running, struct waiter, i);

		waiter.done(waiter.argument);
	}
	g_clear_pointer(&grace.running, g_array_unref);
}

static void period_start_if_due(void)
{
	if (grace.running || !grace.waiting->len)
		return;
	period_begin();
	g_thread_pool_push(grace.thread, GSIZE_TO_POINTER(grace.period), NULL);
}

static void period_finished(void *period, void *unused)
{
	/* datapath_grace_wait() may have overtaken the thread. */
	if (!grace.running || GPOINTER_TO_SIZE(period) != grace.period)
		return;
	period_end();
	period_start_if_due();
}

void datapath_after_grace(void (*done)(void *argument), void *argument)
{
	struct waiter waiter = { done, argument };

	g_array_append_val(grace.waiting, waiter);
	period_start_if_due();
}

bool datapath_grace_pending(void)
{
	return grace.running;
}

void datapath_grace_wait(void)
{
	while (grace.running) {
		synchronize();
		period_end();
		if (grace.waiting->len)
			period_begin();
	}
}

void grace_open(struct event_base *loop)
{
	grace.waiting = g_array_new(false, false, sizeof(struct waiter));
	grace.finished = queue_new(loop, 4, period_finished, NULL);
	grace.thread = g_thread_pool_new(period_run, NULL, 1, true, NULL);
}

void grace_close(void)
{
	queue_close(grace.finished);
	g_thread_pool_free(grace.thread, false, true);
	queue_free(grace.finished, NULL);
	g_array_unref(grace.waiting);
}
