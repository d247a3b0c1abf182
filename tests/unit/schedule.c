// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/charging/schedule.h"

#include <glib.h>
#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

#define COUNT 3000

static struct schedule_entry entries[COUNT];
static uint64_t deadlines[COUNT], last;

static void on_due(struct schedule_entry *entry)
{
	uint64_t *deadline = &deadlines[entry - entries];

	assert_in_range(*deadline, last, SCHEDULE_NEVER - 1);
	last = *deadline;
	*deadline = SCHEDULE_NEVER;
}

static void entries_come_once_and_in_order_however_they_were_moved(void **state)
{
	g_autoptr(GRand) random = g_rand_new_with_seed(5);
	struct event_base *loop = event_base_new();

	memset(deadlines, 0xff, sizeof(deadlines));
	schedule_start(loop, on_due);
	for (int round = 0; round < 10 * COUNT; round++) {
		int i = g_rand_int_range(random, 0, COUNT);

		deadlines[i] =
			round % 4 ? (uint64_t)g_rand_int_range(random, 0, 500) : SCHEDULE_NEVER;
		schedule_set(&entries[i], deadlines[i]);
	}

	event_base_dispatch(loop);
	assert_true(last > 0);
	for (int i = 0; i < COUNT; i++)
		assert_int_equal(deadlines[i], SCHEDULE_NEVER);
	schedule_stop();
	event_base_free(loop);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(entries_come_once_and_in_order_however_they_were_moved),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
