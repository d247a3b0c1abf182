/* SPDX-License-Identifier: GPL-2.0-or-later */
/* GTP-U (TS 29.281) for whoever handles it outside the datapath. */
#ifndef SLUICE_PROTO_GTPU_H
#define SLUICE_PROTO_GTPU_H

#include "proto/gtp1.h"

#define GTPU_HEADER_SIZE 8
#define GTPU_SIGNALLING_MAX_SIZE 48

struct gtpu_message {
	struct gtp1_header header;
	struct octets packet; /* of a G-PDU */
	/* An Error Indication names the tunnel that its sender does not have. */
	uint32_t lost_teid;
	struct address lost_address;
};

bool gtpu_decode(struct octets datagram, struct gtpu_message *message);
/*
 * Echo Request and Response, Error Indication, Supported Extension Headers Notification, End Marker
 * and G-PDU. Returns the size, or 0 if the message does not fit.
 */
size_t gtpu_encode(const struct gtpu_message *message, uint8_t *buffer, size_t capacity);

#endif
