// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/ber.h"

#include <string.h>

#define CLASS_MASK 0xc0
#define CLASS_CONTEXT 0x80
#define CONSTRUCTED 0x20
#define LONG_TAG 0x1f
#define MORE 0x80 /* in a tag's later octets, and in a length's first */
#define MAX_TAG_OCTETS 4

static void put_octet(struct writer *writer, uint8_t octet)
{
	write_octets(writer, &octet, 1);
}

static void put_tag(struct writer *writer, uint32_t tag, uint8_t form)
{
	uint32_t number = tag & ~BER_UNIVERSAL;
	uint8_t first = (tag & BER_UNIVERSAL ? 0 : CLASS_CONTEXT) | form;

	if (number < LONG_TAG) {
		put_octet(writer, first | number);
		return;
	}

	put_octet(writer, first | LONG_TAG);
	for (int shift = 7 * (MAX_TAG_OCTETS - 1); shift; shift -= 7)
		if (number >> shift)
			put_octet(writer, MORE | number >> shift);
	put_octet(writer, number & 0x7f);
}

static size_t encode_length(uint8_t octets[static 9], size_t length)
{
	size_t count = 0;

	if (length < MORE) {
		octets[0] = length;
		return 1;
	}

	for (size_t rest = length; rest; rest >>= 8)
		count++;
	octets[0] = MORE | count;
	for (size_t i = count; i; i--, length >>= 8)
		octets[i] = length;
	return count + 1;
}

void ber_put_octets(struct writer *writer, uint32_t tag, const void *data, size_t length)
{
	uint8_t octets[9];

	put_tag(writer, tag, 0);
	write_octets(writer, octets, encode_length(octets, length));
	write_octets(writer, data, length);
}

void ber_put_uint(struct writer *writer, uint32_t tag, uint64_t value)
{
	uint8_t octets[9];
	size_t start = sizeof(octets);

	do {
		octets[--start] = value;
		value >>= 8;
	} while (value || octets[start] & 0x80);
	ber_put_octets(writer, tag, octets + start, sizeof(octets) - start);
}

void ber_put_bits(struct writer *writer, uint32_t tag, uint64_t bits, unsigned int count)
{
	uint8_t octets[9] = { -count % 8 };

	for (unsigned int i = 0; i < count; i++)
		if (bits >> i & 1)
			octets[1 + i / 8] |= 0x80 >> i % 8;
	ber_put_octets(writer, tag, octets, 1 + (count + 7) / 8);
}

size_t ber_begin(struct writer *writer, uint32_t tag)
{
	put_tag(writer, tag, CONSTRUCTED);
	put_octet(writer, 0);
	return writer->size;
}

void ber_end(struct writer *writer, size_t mark)
{
	size_t length = writer->size - mark;
	uint8_t octets[9];
	size_t extra = encode_length(octets, length) - 1;

	write_octets(writer, octets, extra);
	if (writer->failed)
		return;

	if (extra)
		memmove(writer->data + mark + extra, writer->data + mark, length);
	memcpy(writer->data + mark - 1, octets, extra + 1);
}

static bool take_octet(struct octets *span, uint8_t *octet)
{
	if (!span->size)
		return false;

	*octet = *span->data++;
	span->size--;
	return true;
}

static bool take_tag(struct octets *span, struct ber_element *element)
{
	uint8_t first, octet = MORE;
	uint32_t number;

	if (!take_octet(span, &first))
		return false;

	number = first & LONG_TAG;
	if (number == LONG_TAG) {
		number = 0;
		for (int i = 0; octet & MORE; i++) {
			if (i == MAX_TAG_OCTETS || !take_octet(span, &octet))
				return false;
			number = number << 7 | (octet & 0x7f);
		}
	}

	if ((first & CLASS_MASK) != CLASS_CONTEXT)
		number |= first & CLASS_MASK ? BER_OTHER_CLASS : BER_UNIVERSAL;
	element->tag = number;
	element->constructed = first & CONSTRUCTED;
	return true;
}

static bool take_element(struct octets *span, struct ber_element *element, int depth);

/* X.690 8.1.3.6: the contents run up to two zero octets. */
static bool take_indefinite(struct octets *span, struct ber_element *element, int depth)
{
	struct ber_element inner;

	if (!element->constructed || depth == BER_MAX_DEPTH)
		return false;

	element->value.data = span->data;
	while (span->size < 2 || span->data[0] || span->data[1])
		if (!take_element(span, &inner, depth + 1))
			return false;

	element->value.size = span->data - element->value.data;
	span->data += 2;
	span->size -= 2;
	return true;
}

static bool take_element(struct octets *span, struct ber_element *element, int depth)
{
	uint8_t first, octet;
	size_t length;

	if (!take_tag(span, element) || !take_octet(span, &first))
		return false;
	if (first == MORE)
		return take_indefinite(span, element, depth);

	length = first & MORE ? 0 : first;
	for (int count = first & MORE ? first & 0x7f : 0; count; count--) {
		if (length > span->size || !take_octet(span, &octet))
			return false;
		length = length << 8 | octet;
	}
	if (length > span->size)
		return false;

	element->value = (struct octets){ span->data, length };
	span->data += length;
	span->size -= length;
	return true;
}

bool ber_next(struct octets *span, struct ber_element *element)
{
	struct octets rest = *span;

	if (!take_element(&rest, element, 0))
		return false;

	*span = rest;
	return true;
}

bool ber_get_uint(const struct ber_element *element, uint64_t max, uint64_t *value)
{
	uint64_t sum = 0;

	if (element->constructed || !element->value.size)
		return false;

	for (size_t i = 0; i < element->value.size; i++) {
		if (sum >> 56)
			return false;
		sum = sum << 8 | element->value.data[i];
	}
	if (sum > max)
		return false;

	*value = sum;
	return true;
}

bool ber_get_bits(const struct ber_element *element, uint64_t *bits)
{
	const struct octets *value = &element->value;

	if (element->constructed || !value->size || value->data[0] > 7)
		return false;

	*bits = 0;
	for (size_t i = 0; i < 64 && i + value->data[0] < (value->size - 1) * 8; i++)
		if (value->data[1 + i / 8] & 0x80 >> i % 8)
			*bits |= 1ULL << i;
	return true;
}
