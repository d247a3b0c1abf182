// SPDX-License-Identifier: GPL-2.0-or-later
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <glib.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

#include "lib/store_backend.h"

static struct event_base *loop;
static struct store_options options;
static char *folder;
static GString *seen;
static atomic_int commits;
static atomic_bool broken;

static bool counted_commit(void *database, const struct store_write *writes, size_t count)
{
	commits++;
	return !broken && store_sqlite.commit(database, writes, count);
}

static int set_up(void **unused)
{
	static struct store_backend backend;

	backend = store_sqlite;
	backend.commit = counted_commit;
	commits = broken = 0;
	loop = event_base_new();
	seen = g_string_new("");
	folder = g_dir_make_tmp("sluice-XXXXXX", NULL);
	options =
		(struct store_options){ &backend, g_strconcat(folder, "/store", NULL), "test", 1 };
	return 0;
}

static int tear_down(void **unused)
{
	int status = unlink(options.location) || rmdir(folder);

	g_free((char *)options.location);
	g_free(folder);
	g_string_free(seen, TRUE);
	event_base_free(loop);
	return status;
}

static bool note_record(const char *key, const void *value, size_t size, void *context)
{
	g_string_append_printf(seen, "%s=%.*s(%zu) ", key, (int)size, (const char *)value, size);
	return true;
}

static void note_sync(void *name, bool durable)
{
	g_string_append_printf(seen, "%s%c", (const char *)name, durable ? '+' : '-');
}

static void assert_holds(const char *expected)
{
	struct store *store = store_open(loop, &options);

	g_string_truncate(seen, 0);
	assert_true(store_scan(store, "t", note_record, NULL));
	assert_string_equal(seen->str, expected);
	store_close(store);
}

static void the_last_write_of_each_key_is_read_back_in_order(void **state)
{
	struct store *store = store_open(loop, &options);

	store_put(store, "t", "b'; --", "old", 3);
	store_put(store, "t", "b'; --", "x\0y", 3);
	store_put(store, "t", "c", "gone", 4);
	store_put(store, "t", "a", NULL, 0);
	store_put(store, "other", "c", "apart", 5);
	store_delete(store, "t", "c");
	store_close(store);
	assert_holds("a=(0) b'; --=x(3) ");
}

static void many_writes_share_a_commit_and_waiters_are_called_in_order(void **state)
{
	struct store *store = store_open(loop, &options);
	uint64_t ticket;

	store_sync(store, note_sync, "1");
	for (int i = 0; i < 1000; i++)
		store_put(store, "t", "k", "v", 1);
	ticket = store_sync(store, note_sync, "2");
	assert_int_equal(seen->len, 0);

	while (!store_reached(store, ticket))
		event_base_loop(loop, EVLOOP_ONCE);
	assert_string_equal(seen->str, "1+2+");
	assert_int_equal(commits, 1);
	assert_holds("k=v(1) ");
	store_close(store);
}

static struct store *open_failing(void)
{
	struct store *store = store_open(loop, &options);

	broken = true;
	store_put(store, "t", "k", "1", 1);
	store_sync(store, note_sync, "1");
	while (!store_is_congested(store))
		event_base_loop(loop, EVLOOP_NONBLOCK);
	store_put(store, "t", "k", "2", 1);
	store_sync(store, note_sync, "2");
	return store;
}

static void a_failed_commit_is_repeated_before_anything_is_acknowledged(void **state)
{
	struct store *store = open_failing();

	assert_int_equal(seen->len, 0);
	broken = false;
	while (seen->len < 4)
		event_base_loop(loop, EVLOOP_ONCE);
	assert_string_equal(seen->str, "1+2+");
	assert_false(store_is_congested(store));
	store_close(store);
	assert_holds("k=2(1) ");
}

static void closing_a_failing_store_tells_those_who_wait(void **state)
{
	store_close(open_failing());
	assert_string_equal(seen->str, "1-2-");
	assert_holds("");
}

static void another_version_format_or_file_is_refused(void **state)
{
	g_autofree char *after = NULL;

	store_close(store_open(loop, &options));
	options.version = 2;
	assert_null(store_open(loop, &options));
	options.version = 1;
	options.format = "other";
	assert_null(store_open(loop, &options));

	g_file_set_contents(options.location, "a letter, and no database at all", -1, NULL);
	assert_null(store_open(loop, &options));
	g_file_get_contents(options.location, &after, NULL, NULL);
	assert_string_equal(after, "a letter, and no database at all");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(the_last_write_of_each_key_is_read_back_in_order,
						set_up, tear_down),
		cmocka_unit_test_setup_teardown(
			many_writes_share_a_commit_and_waiters_are_called_in_order, set_up,
			tear_down),
		cmocka_unit_test_setup_teardown(
			a_failed_commit_is_repeated_before_anything_is_acknowledged, set_up,
			tear_down),
		cmocka_unit_test_setup_teardown(closing_a_failing_store_tells_those_who_wait,
						set_up, tear_down),
		cmocka_unit_test_setup_teardown(another_version_format_or_file_is_refused, set_up,
						tear_down),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
