/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The server name in a QUIC client's Initial packets (RFC 9000, 9001, 9369). The ClientHello may be
 * cut into any number of frames, in any order and over several datagrams, as Chromium's is.
 */
#ifndef SLUICE_PROTO_QUIC_HELLO_H
#define SLUICE_PROTO_QUIC_HELLO_H

#include "proto/octets.h"

#define QUIC_MAX_HELLO 4096 /* the name must lie within this many octets */
#define QUIC_MAX_CONNECTION_ID 20
#define SERVER_NAME_SIZE 256

/* Starts as zeros. */
struct quic_hello {
	bool has_id;
	uint8_t id_size, id[QUIC_MAX_CONNECTION_ID]; /* the one that the keys come from */
	uint8_t octets[QUIC_MAX_HELLO];
	uint8_t present[QUIC_MAX_HELLO / 8];
};

enum hello_result {
	HELLO_INCOMPLETE,
	HELLO_NAMED,
	HELLO_NAMELESS, /* also if it is no ClientHello */
};

bool quic_is_initial(struct octets datagram);
/* Takes in one datagram from the client. */
enum hello_result quic_hello_add(struct quic_hello *hello, struct octets datagram,
				 char name[SERVER_NAME_SIZE]);
/* The same for the frames of a packet that has been decrypted */
enum hello_result quic_hello_add_frames(struct quic_hello *hello, struct octets frames,
					char name[SERVER_NAME_SIZE]);

#endif
