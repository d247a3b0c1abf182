/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Records that outlive the daemon: values of any octets, by table and key.
 *
 * The daemon works from memory, and reads the store only when it starts. Writes return at once and
 * are committed in order by another thread, many to a transaction. All that one callback of the
 * event loop writes is committed together or not at all. A commit that fails is tried again until
 * it succeeds, so nothing is ever rolled back: while that lasts, store_is_congested() tells the
 * daemon to refuse new work.
 */
#ifndef SLUICE_LIB_STORE_H
#define SLUICE_LIB_STORE_H

#include <event2/event.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct store;
struct store_backend;

extern const struct store_backend store_sqlite;

struct store_options {
	const struct store_backend *backend;
	const char *location; /* for SQLite, a file */
	/* The kind and version of the records. A store that holds any other is refused untouched.
	 */
	const char *format;
	unsigned int version;
};

/* Logs why it fails. */
struct store *store_open(struct event_base *loop, const struct store_options *options);
/* Commits what is left, and calls everyone who waits. */
void store_close(struct store *store);

/* Returns false to call the record damaged, which ends the scan. */
typedef bool store_visit(const char *key, const void *value, size_t size, void *context);
/* Visits a table in the order of its keys. It blocks, and is for use before the loop runs. */
bool store_scan(struct store *store, const char *table, store_visit *visit, void *context);

/* @table must be a string constant. @key and @value are copied. */
void store_put(struct store *store, const char *table, const char *key, const void *value,
	       size_t size);
void store_delete(struct store *store, const char *table, const char *key);

/*
 * Calls @done on the loop, never at once, when all writes so far are durable. Calls come in the
 * order of asking. @durable is false only if the store is closed while it fails. Returns a ticket.
 */
uint64_t store_sync(struct store *store, void (*done)(void *context, bool durable), void *context);
/* Whether the ticket's call has begun. Ticket 0 has always been reached. */
bool store_reached(const struct store *store, uint64_t ticket);

/* Once true, it stays so for the rest of the loop's callback. */
bool store_is_congested(struct store *store);

#endif
