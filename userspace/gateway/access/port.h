/* SPDX-License-Identifier: GPL-2.0-or-later */
/* GTP's UDP ports on each access address. They hear the access interface and no other. */
#ifndef SLUICE_GATEWAY_ACCESS_PORT_H
#define SLUICE_GATEWAY_ACCESS_PORT_H

#include "gateway/access/access.h"

typedef void port_receive_fn(const struct endpoint *from, struct octets datagram);

/* Logs why it fails. */
bool ports_open(port_receive_fn *control, port_receive_fn *user);
/* Does without a port that is taken, as it may be by a charging gateway on this host. */
void ports_open_version_0(port_receive_fn *receive);
void ports_close(void);

/* Copies @datagram. A port's datagrams leave in order, in batches, before the loop next waits. */
void port_send(enum protocol protocol, const struct endpoint *to, struct octets datagram);

/* Where a peer takes requests. */
struct endpoint port_of_peer(enum protocol protocol, const struct address *address);

#endif
