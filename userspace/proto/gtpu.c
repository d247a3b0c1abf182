// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/gtpu.h"

/* TS 29.281 8.1 */
#define IE_RECOVERY 14
#define IE_TEID_DATA 16
#define IE_FIRST_WITH_LENGTH 128
#define IE_PEER_ADDRESS 133
#define IE_EXTENSION_LIST 141

static bool read_error_indication(struct reader *reader, struct gtpu_message *message)
{
	bool has_teid = false;

	while (reader->left && !address_is_set(&message->lost_address)) {
		uint8_t type = read_number(reader, 1);
		struct reader value;

		if (type == IE_RECOVERY) {
			read_number(reader, 1);
		} else if (type == IE_TEID_DATA) {
			message->lost_teid = read_number(reader, 4);
			has_teid = true;
		} else if (type < IE_FIRST_WITH_LENGTH) {
			return false;
		} else {
			value = reader_of(read_octets(reader, read_number(reader, 2)));
			if (type == IE_PEER_ADDRESS && (value.left == sizeof(struct in_addr) ||
							value.left == sizeof(struct in6_addr)))
				message->lost_address = gtp_read_address(&value, value.left);
		}
	}

	/* An SGSN of Release 99 may leave the address out. */
	return has_teid && !reader->failed;
}

bool gtpu_decode(struct octets datagram, struct gtpu_message *message)
{
	struct octets payload;
	struct reader reader;

	memset(message, 0, sizeof(*message));
	if (gtp1_read_header(datagram, &message->header, &payload) != GTP_DECODED)
		return false;

	if (message->header.type == GTP1_G_PDU)
		message->packet = payload;
	reader = reader_of(payload);
	return message->header.type != GTP1_ERROR_INDICATION ||
	       read_error_indication(&reader, message);
}

size_t gtpu_encode(const struct gtpu_message *message, uint8_t *buffer, size_t capacity)
{
	/* UDP Port and PDCP PDU Number */
	static const uint8_t extensions[] = { IE_EXTENSION_LIST, 2, 0x40, 0xc0 };
	/* The user plane's restart counter is always zero (8.2). */
	static const uint8_t recovery[] = { IE_RECOVERY, 0 };
	struct writer writer = { .data = buffer, .capacity = capacity };
	size_t address_size = gtp_address_size(&message->lost_address);
	struct gtp1_header header = message->header;

	if (header.type != GTP1_G_PDU && header.type != GTP1_END_MARKER)
		header.sequence.present = true;
	gtp1_write_header(&writer, &header);

	switch (header.type) {
	case GTP1_ECHO_RESPONSE:
		write_octets(&writer, recovery, sizeof(recovery));
		break;
	case GTP1_ERROR_INDICATION:
		write_number(&writer, IE_TEID_DATA, 1);
		write_number(&writer, message->lost_teid, 4);
		write_number(&writer, IE_PEER_ADDRESS, 1);
		write_number(&writer, address_size, 2);
		gtp_write_address(&writer, &message->lost_address, address_size);
		break;
	case GTP1_SUPPORTED_EXTENSIONS:
		write_octets(&writer, extensions, sizeof(extensions));
		break;
	case GTP1_G_PDU:
		write_octets(&writer, message->packet.data, message->packet.size);
		break;
	default:
		break;
	}
	return gtp1_finish(&writer);
}
