// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/cdr_file.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>
#include <time.h>

/* TS 32.297 6.1.1 */
enum header_offset {
	AT_FILE_LENGTH = 0,
	AT_HEADER_LENGTH = 4,
	AT_HIGH_RELEASE = 8,
	AT_LOW_RELEASE = 9,
	AT_OPENED = 10,
	AT_APPENDED = 14,
	AT_COUNT = 18,
	AT_SEQUENCE = 22,
	AT_CLOSURE = 26,
	AT_NODE_PADDING = 27,
	AT_NODE = 31,
	AT_LOST = 47,
	AT_FILTER_LENGTH = 48,
	AT_FILTER = 50,
};

/* From release 10 on, the release field holds 7 and an extension octet holds the rest. */
#define RELEASE_EXTENDED 7
#define RELEASE_OCTET (RELEASE_EXTENDED << 5 | CDR_VERSION)
#define RELEASE_EXTENSION (CDR_RELEASE - 10)
#define FORMAT_BER 1
#define TS_32_251 7
#define OFFSET_PLUS (1 << 11)

#define MAGIC "Sluice"
#define MAGIC_SIZE (sizeof(MAGIC) - 1)

_Static_assert(CDR_FILE_HEADER_SIZE == AT_FILTER + 2 + MAGIC_SIZE + 1 + 2, "header size");

static void put32(uint8_t *at, uint32_t value)
{
	for (int i = 3; i >= 0; i--, value >>= 8)
		at[i] = value;
}

static uint16_t get16(const uint8_t *at)
{
	return at[0] << 8 | at[1];
}

static uint32_t get32(const uint8_t *at)
{
	return (uint32_t)get16(at) << 16 | get16(at + 2);
}

uint32_t cdr_file_time(int64_t time)
{
	time_t seconds = time;
	struct tm tm = { 0 };

	gmtime_r(&seconds, &tm);
	return (tm.tm_mon + 1U) << 28 | tm.tm_mday << 23 | tm.tm_hour << 18 | tm.tm_min << 12 |
	       OFFSET_PLUS;
}

void cdr_file_put_header(uint8_t octets[static CDR_FILE_HEADER_SIZE],
			 const struct cdr_file_header *header)
{
	uint8_t *extension = octets + AT_FILTER + 2;

	memset(octets, 0, CDR_FILE_HEADER_SIZE);
	put32(octets + AT_FILE_LENGTH, header->length);
	put32(octets + AT_HEADER_LENGTH, CDR_FILE_HEADER_SIZE);
	octets[AT_HIGH_RELEASE] = octets[AT_LOW_RELEASE] = RELEASE_OCTET;
	put32(octets + AT_OPENED, header->opened);
	put32(octets + AT_APPENDED, header->appended);
	put32(octets + AT_COUNT, header->count);
	put32(octets + AT_SEQUENCE, header->sequence);
	octets[AT_CLOSURE] = header->closure;
	put32(octets + AT_NODE_PADDING, UINT32_MAX);
	memcpy(octets + AT_NODE, header->node.octets, 16);
	octets[AT_LOST] = header->lost;

	extension[-1] = MAGIC_SIZE + 1;
	memcpy(extension, MAGIC, MAGIC_SIZE);
	extension[MAGIC_SIZE] = CDR_FILE_FORMAT;
	extension[MAGIC_SIZE + 1] = extension[MAGIC_SIZE + 2] = RELEASE_EXTENSION;
}

void cdr_file_put_record_header(uint8_t octets[static CDR_FILE_RECORD_HEADER_SIZE], size_t length)
{
	octets[0] = length >> 8;
	octets[1] = length;
	octets[2] = RELEASE_OCTET;
	octets[3] = FORMAT_BER << 5 | TS_32_251;
	octets[4] = RELEASE_EXTENSION;
}

__attribute__((format(printf, 3, 4))) static bool fail(struct cdr_file_reader *reader,
						       size_t offset, const char *format, ...)
{
	struct cdr_fault *fault = &reader->fault;
	va_list arguments;

	fault->offset = offset;
	if (ferror(reader->stream)) {
		snprintf(fault->cause, sizeof(fault->cause), "%s", strerror(errno));
		return false;
	}

	va_start(arguments, format);
	vsnprintf(fault->cause, sizeof(fault->cause), format, arguments);
	va_end(arguments);
	return false;
}

static bool take(struct cdr_file_reader *reader, void *octets, size_t size)
{
	return fread(octets, 1, size, reader->stream) == size;
}

/* Reads the routing filter and what follows it. Older releases end after the filter. */
static bool read_header_tail(struct cdr_file_reader *reader, size_t size, size_t filter)
{
	const uint8_t *extension = reader->record + filter + 2;

	if (!take(reader, reader->record, size))
		return fail(reader, AT_FILTER, "the file is cut short inside its header");

	if (size > filter + 2 + MAGIC_SIZE && get16(extension - 2) > MAGIC_SIZE &&
	    !memcmp(extension, MAGIC, MAGIC_SIZE) && extension[MAGIC_SIZE] != CDR_FILE_FORMAT)
		return fail(reader, AT_FILTER + filter + 2 + MAGIC_SIZE,
			    "the file has format version %u, and this release reads version %u",
			    extension[MAGIC_SIZE], CDR_FILE_FORMAT);
	return true;
}

bool cdr_file_read_header(struct cdr_file_reader *reader, FILE *stream)
{
	uint8_t octets[AT_FILTER];
	size_t length = fread(octets, 1, sizeof(octets), stream), filter;

	memset(reader, 0, offsetof(struct cdr_file_reader, record));
	reader->stream = stream;
	if (length >= 2 && get16(octets) == 0x1f8b)
		return fail(reader, 0, "the file is compressed with gzip; unpack it first");
	if (length < sizeof(octets))
		return fail(reader, length, "the file is too short for a TS 32.297 header");

	length = get32(octets + AT_HEADER_LENGTH);
	filter = get16(octets + AT_FILTER_LENGTH);
	if (length < AT_FILTER + filter || length > sizeof(reader->record) ||
	    length > get32(octets + AT_FILE_LENGTH))
		return fail(reader, AT_HEADER_LENGTH,
			    "not a TS 32.297 file: its header length is impossible");

	reader->header = (struct cdr_file_header){
		.length = get32(octets + AT_FILE_LENGTH),
		.count = get32(octets + AT_COUNT),
		.sequence = get32(octets + AT_SEQUENCE),
		.opened = get32(octets + AT_OPENED),
		.appended = get32(octets + AT_APPENDED),
		.closure = octets[AT_CLOSURE],
		.lost = octets[AT_LOST],
		.node = address_from_ipv6(octets + AT_NODE),
	};
	reader->offset = length;
	return read_header_tail(reader, length - AT_FILTER, filter);
}

static bool check_end(struct cdr_file_reader *reader)
{
	const struct cdr_file_header *header = &reader->header;

	if (header->length == CDR_FILE_OPEN)
		return fail(reader, reader->offset, "the file has not been closed");
	if (reader->offset < header->length)
		return fail(reader, reader->offset,
			    "the file is cut short: it should have %u octets", header->length);
	if (reader->count != header->count)
		return fail(reader, AT_COUNT, "the header counts %u records, but there are %u",
			    header->count, reader->count);
	return false;
}

bool cdr_file_read_record(struct cdr_file_reader *reader, struct octets *record)
{
	uint8_t octets[CDR_FILE_RECORD_HEADER_SIZE];
	size_t size = sizeof(octets) - 1;

	if (!take(reader, octets, 1))
		return check_end(reader);
	if (reader->offset >= reader->header.length)
		return fail(reader, reader->offset, "the file is longer than its header says");
	if (!take(reader, octets + 1, size - 1) ||
	    (octets[2] >> 5 == RELEASE_EXTENDED && !take(reader, octets + size++, 1)))
		return fail(reader, reader->offset, "the file is cut short inside a record");
	if (octets[3] >> 5 != FORMAT_BER)
		return fail(reader, reader->offset, "the record has format %u, not BER",
			    octets[3] >> 5);

	*record = (struct octets){ reader->record, get16(octets) };
	if (!take(reader, reader->record, record->size))
		return fail(reader, reader->offset, "the file is cut short inside a record");

	reader->offset += size + record->size;
	reader->count++;
	return true;
}
