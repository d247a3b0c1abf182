// SPDX-License-Identifier: GPL-2.0
/* The tables' memory is counted, so that any kernel reports a leak when the module is unloaded. */
#include <linux/atomic.h>
#include <linux/bug.h>
#include <linux/slab.h>

#include "memory.h"

static atomic_long_t live_objects;

void *sluice_alloc(size_t size)
{
	void *object = kvzalloc(size, GFP_KERNEL_ACCOUNT | __GFP_NOWARN);

	if (object)
		atomic_long_inc(&live_objects);
	return object;
}

void sluice_free(const void *object)
{
	if (object)
		atomic_long_dec(&live_objects);
	kvfree(object);
}

void sluice_memory_exit(void)
{
	long leaked = atomic_long_read(&live_objects);

	WARN(leaked, "sluice: %ld objects leaked\n", leaked);
}
