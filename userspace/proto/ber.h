/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The part of ASN.1's Basic Encoding Rules (X.690) that charging records use. */
#ifndef SLUICE_PROTO_BER_H
#define SLUICE_PROTO_BER_H

#include "proto/octets.h"

/* A tag is its number, which alone means context-specific, with its class in the top bits. */
#define BER_UNIVERSAL 0x80000000u
#define BER_OTHER_CLASS 0x40000000u
#define BER_ENUMERATED (BER_UNIVERSAL | 10)
#define BER_SEQUENCE (BER_UNIVERSAL | 16)

/* How deep elements of indefinite length may nest. */
#define BER_MAX_DEPTH 32

void ber_put_octets(struct writer *writer, uint32_t tag, const void *data, size_t length);
void ber_put_uint(struct writer *writer, uint32_t tag, uint64_t value);
/* A BIT STRING of @count bits, whose bit n is 1 << n in @bits. */
void ber_put_bits(struct writer *writer, uint32_t tag, uint64_t bits, unsigned int count);
/* Opens a constructed element. ber_end() takes the result. */
size_t ber_begin(struct writer *writer, uint32_t tag);
void ber_end(struct writer *writer, size_t mark);

struct ber_element {
	uint32_t tag;
	bool constructed;
	struct octets value;
};

/* Takes the first element off @span. Fails, leaving @span alone, if it is empty or malformed. */
bool ber_next(struct octets *span, struct ber_element *element);
/* An INTEGER from 0 to @max. Encoders often leave out the sign octet, so none is asked for. */
bool ber_get_uint(const struct ber_element *element, uint64_t max, uint64_t *value);
/* The first 64 bits of a BIT STRING. */
bool ber_get_bits(const struct ber_element *element, uint64_t *bits);

#endif
