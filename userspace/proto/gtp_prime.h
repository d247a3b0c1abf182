/* SPDX-License-Identifier: GPL-2.0-or-later */
/* GTP' (TS 32.295), which carries charging records to a charging gateway over Ga. */
#ifndef SLUICE_PROTO_GTP_PRIME_H
#define SLUICE_PROTO_GTP_PRIME_H

#include "proto/octets.h"

#define GTP_PRIME_PORT 3386
#define GTP_PRIME_VERSION 2
#define GTP_PRIME_MAX_RECORDS 255
/* What a Data Record Transfer Request adds to its records, and to each of them. */
#define GTP_PRIME_OVERHEAD 15
#define GTP_PRIME_RECORD_OVERHEAD 2

enum gtp_prime_type {
	GTP_PRIME_ECHO_REQUEST = 1,
	GTP_PRIME_ECHO_RESPONSE = 2,
	GTP_PRIME_VERSION_NOT_SUPPORTED = 3,
	GTP_PRIME_NODE_ALIVE_REQUEST = 4,
	GTP_PRIME_NODE_ALIVE_RESPONSE = 5,
	GTP_PRIME_REDIRECTION_REQUEST = 6,
	GTP_PRIME_REDIRECTION_RESPONSE = 7,
	GTP_PRIME_TRANSFER_REQUEST = 240,
	GTP_PRIME_TRANSFER_RESPONSE = 241,
};

enum gtp_prime_command {
	GTP_PRIME_SEND = 1,
	GTP_PRIME_SEND_POSSIBLY_DUPLICATED = 2,
	GTP_PRIME_CANCEL = 3,
	GTP_PRIME_RELEASE = 4,
};

enum gtp_prime_cause {
	GTP_PRIME_ACCEPTED = 128,
	GTP_PRIME_DECODING_ERROR = 177,
	GTP_PRIME_INVALID_FORMAT = 193,
	GTP_PRIME_NO_RESOURCES = 199,
	GTP_PRIME_SERVICE_NOT_SUPPORTED = 200,
	GTP_PRIME_MANDATORY_IE_MISSING = 202,
	GTP_PRIME_DUPLICATE_FULFILLED = 252,
	GTP_PRIME_ALREADY_FULFILLED = 253,
	GTP_PRIME_WRONG_SEQUENCE_NUMBERS = 254,
};

/* Elements that are zero or empty are absent. Spans point into the caller's octets. */
struct gtp_prime_message {
	uint8_t version;
	uint8_t type;
	uint16_t sequence;
	uint8_t cause;
	uint8_t command;
	uint8_t recovery; /* in an Echo Response */
	/* The requests answered, released or cancelled: two octets each, in network order. */
	struct octets sequences;
	/* A Data Record Packet with no record asks whether that sequence number has arrived. */
	bool has_packet;
	size_t record_count;
	struct octets records[GTP_PRIME_MAX_RECORDS];
};

void gtp_prime_encode(struct writer *writer, const struct gtp_prime_message *message);
/* On failure, the type is still set if the header could be read, and is zero otherwise. */
bool gtp_prime_decode(struct octets datagram, struct gtp_prime_message *message);

static inline uint16_t gtp_prime_sequence_at(const struct gtp_prime_message *message, size_t index)
{
	return message->sequences.data[2 * index] << 8 | message->sequences.data[2 * index + 1];
}

#endif
