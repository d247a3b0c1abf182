// SPDX-License-Identifier: GPL-2.0-or-later
#include "lib/counter.h"

#include <glib.h>
#include <string.h>

REGISTRY_DECLARE(counters, struct counter);

static int compare_names(const void *a, const void *b)
{
	return strcmp((*(struct counter *const *)a)->name, (*(struct counter *const *)b)->name);
}

json_t *counter_snapshot(void)
{
	g_autoptr(GPtrArray) sorted = g_ptr_array_new();
	json_t *values = json_object();
	struct counter *counter;

	registry_for_each(counter, counters)
		g_ptr_array_add(sorted, counter);
	g_ptr_array_sort(sorted, compare_names);

	for (size_t i = 0; i < sorted->len; i++) {
		uint64_t value;

		counter = sorted->pdata[i];
		value = __atomic_load_n(&counter->value, __ATOMIC_RELAXED);
		value += json_integer_value(json_object_get(values, counter->name));
		json_object_set_new(values, counter->name, json_integer(value));
	}
	return values;
}
