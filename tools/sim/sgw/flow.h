/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How a UE picks the bearer for an uplink packet (TS 23.401 4.7.2). */
#ifndef SLUICE_SIM_SGW_FLOW_H
#define SLUICE_SIM_SGW_FLOW_H

#include <glib.h>

#include "proto/tft.h"

/* What packet filters look at */
struct flow {
	struct address local, remote;
	uint8_t protocol, tos;
	bool has_ports, has_spi;
	uint16_t local_port, remote_port;
	uint32_t spi, flow_label;
	bool is_fragment, is_later_fragment;
	uint32_t fragment_id;
};

#define FLOW_NO_MATCH 256

bool flow_read(struct octets uplink_packet, struct flow *flow);
/* The precedence of the first of a bearer's filters to take @flow, or FLOW_NO_MATCH. */
unsigned int flow_precedence(const struct flow *flow, const GArray *filters);
/* Applies a TFT operation to a bearer's array of struct tft_filter, which may be NULL so far. */
void flow_apply_tft(GArray **filters, const struct tft *tft);

#endif
