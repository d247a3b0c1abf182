/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Traffic in both directions from each of two CPUs, for as long as a test runs. */
#ifndef SLUICE_SELFTESTS_FLOOD_H
#define SLUICE_SELFTESTS_FLOOD_H

#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "selftests/rig.h"

#define FLOOD_SESSIONS 4
#define FLOOD_PACKETS_MAX 10000000

/* The senders hold on to no part of the gateway's namespace, provided that it has no sockets yet.
 */
static inline void flood_start(const struct rig *rig)
{
	for (int cpu = 0; cpu < 2; cpu++) {
		cpu_set_t one = {};

		if (fork())
			continue;
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		alarm(RIG_TEST_TIMEOUT_S);
		rig_enter(rig->ran);
		close(rig->gw);
		CPU_SET(cpu, &one);
		rig_require(!sched_setaffinity(0, sizeof(one), &one) && nice(10) > 0);

		for (int i = 0; i < FLOOD_PACKETS_MAX; i++) {
			rig_send_up(rig, i % FLOOD_SESSIONS, i % 7 ? 100 : 1500);
			rig_send_down(rig, i % FLOOD_SESSIONS, i % 7 ? 100 : 1500);
		}
		_exit(0);
	}
}

static inline void flood_add_sessions(struct rig *rig)
{
	for (uint32_t slot = 0; slot < FLOOD_SESSIONS; slot++)
		rig_require(!rig_session_add(rig, slot));
}

static inline bool flood_crosses(const struct rig *rig)
{
	rig_drain(rig->server);
	rig_drain(rig->sgw);
	return rig_receive(rig->server, NULL, 0) > 0 && rig_receive(rig->sgw, NULL, 0) > 0;
}

#endif
