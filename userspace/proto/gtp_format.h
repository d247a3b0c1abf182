/* SPDX-License-Identifier: GPL-2.0-or-later */
/* How an element's value maps to a field of a message structure. Private to the GTP codecs. */
#ifndef SLUICE_PROTO_GTP_FORMAT_H
#define SLUICE_PROTO_GTP_FORMAT_H

#include "proto/gtp.h"

#define GTP_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define GTP_BIT(field) ((uint64_t)1 << (field))

/* @size is the element's own parameter: the octets of a number, or the room for digits. */
struct gtp_format {
	/*
	 * Returns false for a value that makes no sense; one that is too short fails the reader.
	 * Either way the field stays absent. Surplus octets belong to a later release.
	 */
	bool (*read)(struct reader *reader, void *field, size_t size);
	/* Returns false, having written nothing, if the field is absent. */
	bool (*write)(struct writer *writer, const void *field, size_t size);
};

extern const struct gtp_format gtp_format_number, gtp_format_octets, gtp_format_digits,
	gtp_format_apn, gtp_format_ambr;
/* A number in the low @size bits of an octet. */
extern const struct gtp_format gtp_format_bits;

extern const struct gtp_format gtp2_format_cause, gtp2_format_indication, gtp2_format_fteid,
	gtp2_format_paa, gtp2_format_bearer_qos, gtp2_format_flow_qos;

/* Rates travel in kbit/s, rounded up, and stop at what @size octets can hold. */
uint64_t gtp_read_rate(struct reader *reader, size_t size);
void gtp_write_rate(struct writer *writer, uint64_t rate, size_t size);

#endif
