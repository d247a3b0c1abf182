/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SLUICE_SOCKET_H
#define SLUICE_SOCKET_H

#include "device.h"

int sluice_sockets_open(struct sluice_env *env, struct netlink_ext_ack *extack);
void sluice_sockets_close(struct sluice_env *env);
int sluice_socket_send(struct sluice_env *env, const union sluice_address *address, u16 port,
		       void *data, size_t size);

#endif
