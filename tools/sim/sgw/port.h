/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A UDP socket on the event loop. */
#ifndef SLUICE_SIM_SGW_PORT_H
#define SLUICE_SIM_SGW_PORT_H

#include "lib/address.h"
#include "proto/octets.h"

struct port;

typedef void port_receive_fn(void *context, struct octets datagram, const struct endpoint *sender);

/* Logs why it fails. */
struct port *port_open(const struct address *address, uint16_t number, port_receive_fn *receive,
		       void *context);
/* Sends @head and @rest as one datagram. */
bool port_send(struct port *port, struct octets head, struct octets rest,
	       const struct endpoint *to);
/* Takes NULL too. */
void port_close(struct port *port);

#endif
