// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/gtp_prime.h"

#include <string.h>

#include "proto/cdr.h"

/* TS 32.295 6.1.1 */
#define HEADER_SIZE 6
#define LONG_HEADER_SIZE 20
#define FLAG_PROTOCOL_GTP 0x10
#define FLAG_SPARE 0x0e
#define FLAG_SHORT_HEADER 0x01 /* in version 0 only */

/* TS 32.295 6.4 */
#define RELEASE_MASK 0x0f00
#define FORMAT_BER 1
#define APPLICATION_CHARGING 1

enum element {
	IE_CAUSE = 1,
	IE_RECOVERY = 14,
	IE_COMMAND = 126,
	IE_FIRST_WITH_LENGTH = 128,
	IE_RELEASED = 249,
	IE_CANCELLED = 250,
	IE_PACKET = 252,
	IE_RESPONDED = 253,
};

static void put_value(struct writer *writer, uint8_t type, uint8_t value)
{
	write_number(writer, type, 1);
	write_number(writer, value, 1);
}

static void put_with_length(struct writer *writer, struct octets value)
{
	write_number(writer, value.size, 2);
	write_octets(writer, value.data, value.size);
}

static void put_packet(struct writer *writer, const struct gtp_prime_message *message)
{
	size_t start;

	write_number(writer, IE_PACKET, 1);
	write_number(writer, 0, 2);
	if (!message->record_count)
		return;

	start = writer->size;
	write_number(writer, message->record_count, 1);
	write_number(writer, FORMAT_BER, 1);
	write_number(writer, APPLICATION_CHARGING << 4 | CDR_RELEASE, 1);
	write_number(writer, CDR_VERSION + 1, 1);
	for (size_t i = 0; i < message->record_count; i++)
		put_with_length(writer, message->records[i]);
	write_number_at(writer, start - 2, writer->size - start, 2);
}

static uint8_t sequences_element(const struct gtp_prime_message *message)
{
	if (message->type == GTP_PRIME_TRANSFER_RESPONSE)
		return IE_RESPONDED;
	return message->command == GTP_PRIME_CANCEL ? IE_CANCELLED : IE_RELEASED;
}

void gtp_prime_encode(struct writer *writer, const struct gtp_prime_message *message)
{
	uint8_t flags = message->version << 5 | FLAG_SPARE;
	size_t start = writer->size;

	write_number(writer, message->version ? flags : flags | FLAG_SHORT_HEADER, 1);
	write_number(writer, message->type, 1);
	write_number(writer, 0, 2);
	write_number(writer, message->sequence, 2);

	if (message->cause)
		put_value(writer, IE_CAUSE, message->cause);
	if (message->type == GTP_PRIME_ECHO_RESPONSE)
		put_value(writer, IE_RECOVERY, message->recovery);
	if (message->command)
		put_value(writer, IE_COMMAND, message->command);
	if (message->has_packet)
		put_packet(writer, message);
	if (message->sequences.size) {
		write_number(writer, sequences_element(message), 1);
		put_with_length(writer, message->sequences);
	}
	write_number_at(writer, start + 2, writer->size - start - HEADER_SIZE, 2);
}

static bool get_packet(struct octets value, struct gtp_prime_message *message)
{
	struct reader reader = reader_of(value);

	message->has_packet = true;
	message->record_count = read_number(&reader, 1);
	if (!message->record_count)
		return true;
	if (read_number(&reader, 1) != FORMAT_BER)
		return false;
	/* A release past 15 does not fit its field, and follows in an octet of its own. */
	if (!(read_number(&reader, 2) & RELEASE_MASK))
		read_number(&reader, 1);

	for (size_t i = 0; i < message->record_count; i++)
		message->records[i] = read_octets(&reader, read_number(&reader, 2));
	return !reader.failed && !reader.left;
}

static bool get_element(struct reader *reader, struct gtp_prime_message *message)
{
	uint8_t type = read_number(reader, 1);
	struct octets value =
		read_octets(reader, type < IE_FIRST_WITH_LENGTH ? 1 : read_number(reader, 2));

	if (reader->failed)
		return false;

	switch (type) {
	case IE_CAUSE:
		message->cause = *value.data;
		return true;
	case IE_RECOVERY:
		message->recovery = *value.data;
		return true;
	case IE_COMMAND:
		message->command = *value.data;
		return true;
	case IE_PACKET:
		return get_packet(value, message);
	case IE_RELEASED:
	case IE_CANCELLED:
	case IE_RESPONDED:
		message->sequences = value;
		return value.size % 2 == 0;
	default:
		/* Without a length, an unknown element cannot be stepped over. */
		return type >= IE_FIRST_WITH_LENGTH;
	}
}

bool gtp_prime_decode(struct octets datagram, struct gtp_prime_message *message)
{
	struct reader reader = reader_of(datagram), body;
	uint8_t flags = read_number(&reader, 1);
	size_t length;

	memset(message, 0, offsetof(struct gtp_prime_message, records));
	if (datagram.size < HEADER_SIZE || flags & FLAG_PROTOCOL_GTP)
		return false;

	message->version = flags >> 5;
	message->type = read_number(&reader, 1);
	length = read_number(&reader, 2);
	message->sequence = read_number(&reader, 2);
	if (!message->version && !(flags & FLAG_SHORT_HEADER))
		read_octets(&reader, LONG_HEADER_SIZE - HEADER_SIZE);

	body = reader_of(read_octets(&reader, length));
	while (body.left)
		if (!get_element(&body, message))
			return false;
	return !reader.failed;
}
