/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Bounded reading and writing of big-endian octets. A cursor that runs out sets `failed` and
 * gives or takes nothing more, so a codec checks once, at its end.
 */
#ifndef SLUICE_PROTO_OCTETS_H
#define SLUICE_PROTO_OCTETS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* A view of someone else's buffer. NULL data means "absent", which differs from "empty". */
struct octets {
	const uint8_t *data;
	size_t size;
};

struct reader {
	const uint8_t *at;
	size_t left;
	bool failed;
};

struct writer {
	uint8_t *data;
	size_t capacity, size;
	bool failed;
};

#define OCTETS(array) ((struct octets){ (const uint8_t *)(array), sizeof(array) })
#define WRITER(array) ((struct writer){ .data = (array), .capacity = sizeof(array) })

static inline struct reader reader_of(struct octets octets)
{
	return (struct reader){ .at = octets.data, .left = octets.size };
}

static inline struct octets read_octets(struct reader *reader, size_t size)
{
	struct octets octets = { reader->at, size };

	if (reader->failed || size > reader->left) {
		*reader = (struct reader){ .failed = true };
		return (struct octets){ 0 };
	}
	if (size) {
		reader->at += size;
		reader->left -= size;
	}
	return octets;
}

static inline struct octets read_rest(struct reader *reader)
{
	return read_octets(reader, reader->left);
}

/* Fills @value with zeros if the octets are not there. */
static inline void read_copy(struct reader *reader, void *value, size_t size)
{
	struct octets octets = read_octets(reader, size);

	if (octets.data)
		memcpy(value, octets.data, size);
	else
		memset(value, 0, size);
}

static inline uint64_t read_number(struct reader *reader, size_t size)
{
	struct octets octets = read_octets(reader, size);
	uint64_t value = 0;

	for (size_t i = 0; i < octets.size; i++)
		value = value << 8 | octets.data[i];
	return value;
}

static inline void write_octets(struct writer *writer, const void *data, size_t size)
{
	if (size > writer->capacity - writer->size)
		writer->failed = true;
	if (writer->failed || !size)
		return;

	memcpy(writer->data + writer->size, data, size);
	writer->size += size;
}

/* Overwrites what was written at @offset, such as a length that was not known yet. */
static inline void write_number_at(struct writer *writer, size_t offset, uint64_t value,
				   size_t size)
{
	if (size < sizeof(value) && value >> (8 * size))
		writer->failed = true;
	for (; !writer->failed && size; value >>= 8)
		writer->data[offset + --size] = value;
}

/* A value that does not fit in @size octets fails the writer. */
static inline void write_number(struct writer *writer, uint64_t value, size_t size)
{
	if (size > writer->capacity - writer->size)
		writer->failed = true;
	write_number_at(writer, writer->size, value, size);
	if (!writer->failed)
		writer->size += size;
}

/* What was written; absent if it did not fit. */
static inline struct octets written(const struct writer *writer)
{
	return writer->failed ? (struct octets){ 0 } :
				(struct octets){ writer->data, writer->size };
}

#endif
