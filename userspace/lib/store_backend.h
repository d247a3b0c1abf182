/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a database must do to hold the store. Calls may block; no two overlap. */
#ifndef SLUICE_LIB_STORE_BACKEND_H
#define SLUICE_LIB_STORE_BACKEND_H

#include "lib/store.h"

struct store_write {
	const char *table;
	const char *key;
	const void *value; /* NULL deletes */
	size_t size;
};

/* Each logs why it fails. */
struct store_backend {
	void *(*open)(const struct store_options *options);
	bool (*scan)(void *database, const char *table, store_visit *visit, void *context);
	/* All or nothing, in order, and durable on return. After a failure the same writes recur.
	 */
	bool (*commit)(void *database, const struct store_write *writes, size_t count);
	void (*close)(void *database);
};

#endif
