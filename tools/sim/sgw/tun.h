/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A PDN connection as a network device, in the namespace of its UE. */
#ifndef SLUICE_SIM_SGW_TUN_H
#define SLUICE_SIM_SGW_TUN_H

#include <glib.h>

#include "proto/gtp.h"

struct tun;

struct tun_setup {
	const char *namespace, *name;
	struct gtp_paa addresses;
	unsigned int mtu;
	/* The place among the UE's connections: the lowest one that is up has the default route. */
	unsigned int rank;
	/* Of struct address: hosts that are reached through this device whatever its rank. */
	const GArray *hosts;
	/* Is given each packet that a program in the namespace sends. */
	void (*uplink)(void *context, struct octets packet);
	void *context;
};

/* On failure, gives NULL and in @error a message to be freed. */
struct tun *tun_open(const struct tun_setup *setup, char **error);
bool tun_write(struct tun *tun, struct octets packet);
void tun_close(struct tun *tun);

#endif
