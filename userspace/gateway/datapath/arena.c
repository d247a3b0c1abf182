// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/datapath/arena.h"

void arena_init(struct arena *arena, uint32_t size)
{
	arena->size = size;
	arena->untouched = 1;
	for (int order = 0; order < ARENA_ORDERS; order++)
		arena->free_runs[order] = g_array_new(false, false, sizeof(uint32_t));
}

void arena_destroy(struct arena *arena)
{
	for (int order = 0; order < ARENA_ORDERS; order++)
		g_clear_pointer(&arena->free_runs[order], g_array_unref);
}

static unsigned int order_of(uint32_t count)
{
	return count > 1 ? g_bit_storage(count - 1) : 0;
}

static uint32_t take_order(struct arena *arena, unsigned int order)
{
	GArray *runs = arena->free_runs[order];
	uint32_t first, length = 1U << order;

	if (runs->len) {
		first = g_array_index(runs, uint32_t, runs->len - 1);
		g_array_set_size(runs, runs->len - 1);
		return first;
	}
	if (arena->untouched + length <= arena->size) {
		arena->untouched += length;
		return arena->untouched - length;
	}

	first = order + 1 < ARENA_ORDERS ? take_order(arena, order + 1) : 0;
	if (first)
		arena_give(arena, first + length, length);
	return first;
}

uint32_t arena_take(struct arena *arena, uint32_t count)
{
	return take_order(arena, order_of(count));
}

void arena_give(struct arena *arena, uint32_t first, uint32_t count)
{
	g_array_append_val(arena->free_runs[order_of(count)], first);
}
