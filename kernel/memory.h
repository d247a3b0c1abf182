/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SLUICE_MEMORY_H
#define SLUICE_MEMORY_H

#include <linux/types.h>

/* Zeroed, and charged to the caller's cgroup. It may sleep. */
void *sluice_alloc(size_t size);
/* Also from an RCU callback. */
void sluice_free(const void *object);
void sluice_memory_exit(void);

#define sluice_release(pointer)       \
	do {                          \
		sluice_free(pointer); \
		(pointer) = NULL;     \
	} while (0)

#endif
