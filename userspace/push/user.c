// SPDX-License-Identifier: GPL-2.0-or-later
#include "push/user.h"

#include <string.h>

#include "lib/clock.h"
#include "lib/daemon.h"
#include "lib/timer.h"
#include "push/ppg.h"
#include "push/record.h"

#define TABLE "user"
#define SWEEP_INTERVAL_MS 3600000

static GHashTable *by_name, *by_phone;
static struct event *sweep;

size_t user_count(void)
{
	return g_hash_table_size(by_name);
}

const char *user_resolve(const char *name)
{
	const struct account *account = g_hash_table_lookup(ppg.config->accounts, name);
	const struct user *owner, *same;

	if (account)
		return account->user;

	owner = g_hash_table_lookup(by_phone, name);
	same = owner ? g_hash_table_lookup(by_name, name) : NULL;
	return owner && !(same && same->subscriptions.length) ? owner->name : name;
}

struct user *user_obtain(const char *name)
{
	struct user *user = g_hash_table_lookup(by_name, name);

	if (!user) {
		user = g_new0(struct user, 1);
		user->name = g_strdup(name);
		g_hash_table_insert(by_name, user->name, user);
	}
	return user;
}

struct user *user_find(const char *name)
{
	struct user *user;

	name = user_resolve(name);
	if (g_hash_table_contains(ppg.config->accounts, name))
		return user_obtain(name);

	user = g_hash_table_lookup(by_name, name);
	return user && user->asserted ? user : NULL;
}

static void drop_phone(struct user *user)
{
	if (user->phone)
		g_hash_table_remove(by_phone, user->phone);
	g_clear_pointer(&user->phone, g_free);
}

/* A number has one owner: the last for whom it was asserted. */
static void set_phone(struct user *user, const char *phone)
{
	struct user *former = g_hash_table_lookup(by_phone, phone);

	if (former) {
		drop_phone(former);
		user_save(former);
	}

	drop_phone(user);
	user->phone = g_strdup(phone);
	g_hash_table_insert(by_phone, user->phone, user);
}

void user_assert(struct user *user, const char *phone)
{
	bool new_phone = phone && g_strcmp0(phone, user->phone);

	if (new_phone)
		set_phone(user, phone);
	if (new_phone || !user->asserted) {
		user->asserted = true;
		user_save(user);
	}
}

void user_save(struct user *user)
{
	user->seen_ms = clock_unix_ms();
	record_put(TABLE, user->name,
		   json_pack("{ss* sO* sb sI}", "phone", user->phone, "preferences",
			     user->preferences, "asserted", user->asserted, "seen",
			     (json_int_t)user->seen_ms),
		   NULL);
}

static bool load_user(const char *key, const void *value, size_t size, void *context)
{
	json_auto_t *fields = record_parse(value, size, NULL);
	json_t *preferences = NULL;
	const char *phone = NULL;
	struct user *user;
	json_int_t seen;
	int asserted;

	if (json_unpack(fields, "{s?s s?o sb sI}", "phone", &phone, "preferences", &preferences,
			"asserted", &asserted, "seen", &seen))
		return false;

	user = user_obtain(key);
	user->preferences = json_incref(preferences);
	user->asserted = asserted;
	user->seen_ms = seen;
	if (phone)
		set_phone(user, phone);
	return true;
}

static gboolean forget_if_gone(void *name, void *value, void *now_ms)
{
	const struct user *user = value;

	if (user->subscriptions.length || user->holds || user->ready_link.data ||
	    g_hash_table_contains(ppg.config->accounts, name) ||
	    user->seen_ms + (int64_t)ppg.config->keep_users_ms > *(int64_t *)now_ms)
		return FALSE;

	store_delete(ppg.store, TABLE, name);
	return TRUE;
}

static void schedule_sweep(void)
{
	timer_start(sweep, (int64_t)MIN(ppg.config->keep_users_ms, SWEEP_INTERVAL_MS));
}

static void on_sweep(evutil_socket_t fd, short what, void *argument)
{
	int64_t now_ms = clock_unix_ms();

	g_hash_table_foreach_remove(by_name, forget_if_gone, &now_ms);
	schedule_sweep();
}

static void free_user(void *argument)
{
	struct user *user = argument;

	drop_phone(user);
	json_decref(user->preferences);
	g_free(user->name);
	g_free(user);
}

bool users_load(void)
{
	by_name = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, free_user);
	by_phone = g_hash_table_new(g_str_hash, g_str_equal);
	sweep = evtimer_new(daemon_loop(), on_sweep, NULL);
	schedule_sweep();
	return store_scan(ppg.store, TABLE, load_user, NULL);
}

void users_free(void)
{
	g_clear_pointer(&by_name, g_hash_table_destroy);
	g_clear_pointer(&by_phone, g_hash_table_destroy);
	g_clear_pointer(&sweep, event_free);
}
