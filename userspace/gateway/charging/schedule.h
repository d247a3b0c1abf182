/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One deadline for each session, in a heap behind a single timer of the event loop. */
#ifndef SLUICE_GATEWAY_CHARGING_SCHEDULE_H
#define SLUICE_GATEWAY_CHARGING_SCHEDULE_H

#include <event2/event.h>
#include <stdint.h>

#define SCHEDULE_NEVER UINT64_MAX

/* Embedded in what is scheduled. All zero is "not scheduled". */
struct schedule_entry {
	uint32_t place;
};

/* An entry is taken off the schedule before @due is called for it. */
void schedule_start(struct event_base *loop, void (*due)(struct schedule_entry *entry));
void schedule_stop(void);
/* @due_ms is on clock_ms(); 0 means the loop's next turn. */
void schedule_set(struct schedule_entry *entry, uint64_t due_ms);

#endif
