// SPDX-License-Identifier: GPL-2.0-or-later
/* The values that both versions of GTP-C write alike. */
#include "proto/gtp_format.h"

#define AMBR_RATE_SIZE 4

uint64_t gtp_read_rate(struct reader *reader, size_t size)
{
	return read_number(reader, size) * 1000;
}

void gtp_write_rate(struct writer *writer, uint64_t rate, size_t size)
{
	uint64_t kbits = rate / 1000 + (rate % 1000 != 0), most = GTP_BIT(8 * size) - 1;

	write_number(writer, kbits < most ? kbits : most, size);
}

static bool number_read(struct reader *reader, void *field, size_t size)
{
	struct gtp_number *number = field;

	number->value = read_number(reader, size);
	number->present = !reader->failed;
	return true;
}

static bool number_write(struct writer *writer, const void *field, size_t size)
{
	const struct gtp_number *number = field;

	if (number->present)
		write_number(writer, number->value, size);
	return number->present;
}

const struct gtp_format gtp_format_number = { number_read, number_write };

static bool bits_read(struct reader *reader, void *field, size_t size)
{
	struct gtp_number *number = field;

	number_read(reader, number, 1);
	number->value &= GTP_BIT(size) - 1;
	return true;
}

static bool bits_write(struct writer *writer, const void *field, size_t size)
{
	return number_write(writer, field, 1);
}

const struct gtp_format gtp_format_bits = { bits_read, bits_write };

/* @size is the least that the value may have. */
static bool octets_read(struct reader *reader, void *field, size_t size)
{
	*(struct octets *)field = read_octets(reader, reader->left < size ? size : reader->left);
	return true;
}

static bool octets_write(struct writer *writer, const void *field, size_t size)
{
	const struct octets *octets = field;

	write_octets(writer, octets->data, octets->size);
	return octets->data;
}

const struct gtp_format gtp_format_octets = { octets_read, octets_write };

static bool digits_read(struct reader *reader, void *field, size_t size)
{
	return gtp_read_digits(read_rest(reader), field, size);
}

static bool digits_write(struct writer *writer, const void *field, size_t size)
{
	gtp_write_digits(writer, field);
	return *(const char *)field;
}

const struct gtp_format gtp_format_digits = { digits_read, digits_write };

static bool apn_read(struct reader *reader, void *field, size_t size)
{
	return gtp_read_apn(read_rest(reader), field);
}

static bool apn_write(struct writer *writer, const void *field, size_t size)
{
	gtp_write_apn(writer, field);
	return *(const char *)field;
}

const struct gtp_format gtp_format_apn = { apn_read, apn_write };

static bool ambr_read(struct reader *reader, void *field, size_t size)
{
	struct gtp_ambr ambr = { .present = true };

	ambr.uplink = gtp_read_rate(reader, AMBR_RATE_SIZE);
	ambr.downlink = gtp_read_rate(reader, AMBR_RATE_SIZE);
	if (!reader->failed)
		*(struct gtp_ambr *)field = ambr;
	return true;
}

static bool ambr_write(struct writer *writer, const void *field, size_t size)
{
	const struct gtp_ambr *ambr = field;

	if (!ambr->present)
		return false;

	gtp_write_rate(writer, ambr->uplink, AMBR_RATE_SIZE);
	gtp_write_rate(writer, ambr->downlink, AMBR_RATE_SIZE);
	return true;
}

const struct gtp_format gtp_format_ambr = { ambr_read, ambr_write };
