/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef SLUICE_LIB_TIMER_H
#define SLUICE_LIB_TIMER_H

#include <event2/event.h>
#include <stdint.h>

/* Starts or restarts a libevent timer. A delay in the past means the loop's next turn. */
static inline void timer_start(struct event *timer, int64_t delay_ms)
{
	struct timeval delay = { 0 };

	if (delay_ms > 0)
		delay = (struct timeval){ delay_ms / 1000, delay_ms % 1000 * 1000 };
	evtimer_add(timer, &delay);
}

#endif
