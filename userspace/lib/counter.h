/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Named event counters, which every daemon shows with "sluicectl counters". */
#ifndef SLUICE_LIB_COUNTER_H
#define SLUICE_LIB_COUNTER_H

#include <jansson.h>
#include <stdint.h>

#include "lib/registry.h"

struct counter {
	const char *name;
	const char *help;
	uint64_t value;
};

/* Defines a counter at file scope. @id is its public name. */
#define COUNTER(id, help_text)                                         \
	static struct counter id = { .name = #id, .help = help_text }; \
	REGISTRY_ADD(counters, id)

static inline void counter_add(struct counter *counter, uint64_t amount)
{
	__atomic_fetch_add(&counter->value, amount, __ATOMIC_RELAXED);
}

static inline void counter_increment(struct counter *counter)
{
	counter_add(counter, 1);
}

/* An object of every counter, by name. Counters of one name in several files are added up. */
json_t *counter_snapshot(void);

#endif
