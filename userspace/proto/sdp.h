/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Finds the media that SDP bodies (RFC 8866) announce in one direction of a SIP flow. It reads line
 * by line, so a message may come in any number of segments or fragments, and be multipart.
 */
#ifndef SLUICE_PROTO_SDP_H
#define SLUICE_PROTO_SDP_H

#include "lib/address.h"
#include "proto/octets.h"

#define SDP_LINE_SIZE 160 /* the rest of a longer line is not looked at */

enum sdp_transport {
	SDP_OTHER,
	SDP_RTP,
	SDP_MSRP
};

struct sdp_media {
	uint32_t call;     /* a hash of the Call-ID */
	uint8_t index;     /* among the body's media: an answer keeps the offer's order */
	uint8_t transport; /* enum sdp_transport */
	uint16_t port, rtcp_port;
	struct address address;
};

/* Starts as zeros. */
struct sdp_scanner {
	struct sdp_media media;
	struct address session_address;
	bool in_body, in_media, reported;
	uint8_t length;
	char line[SDP_LINE_SIZE];
};

/* @found may hear of a medium again, when more of its lines have come. */
void sdp_scan(struct sdp_scanner *scanner, struct octets text,
	      void (*found)(void *context, const struct sdp_media *media), void *context);

#endif
