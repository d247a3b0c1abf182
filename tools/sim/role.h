/* SPDX-License-Identifier: GPL-2.0-or-later */
/* "sluice-sim ROLE -c FILE" plays one of the gateway's peers. Each role is a daemon of its own. */
#ifndef SLUICE_SIM_ROLE_H
#define SLUICE_SIM_ROLE_H

#include "lib/daemon.h"
#include "lib/registry.h"

#define SIM_ROLE_PREFIX "sluice-sim "

/* SIM_ROLE(pcrf, .about = "...", .configure = ..., ...); takes the fields of struct daemon_ops. */
#define SIM_ROLE(id, ...)                                                                        \
	static const struct daemon_ops role_##id = { .name = SIM_ROLE_PREFIX #id, __VA_ARGS__ }; \
	REGISTRY_ADD(roles, role_##id)

#endif
