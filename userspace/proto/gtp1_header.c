// SPDX-License-Identifier: GPL-2.0-or-later
/* The header of GTPv1-C and GTP-U (TS 29.060 clause 6, TS 29.281 clause 5). */
#include "proto/gtp1.h"

#define FLAG_VERSION_1 0x20
#define FLAG_GTP 0x10 /* clear in GTP' */
#define FLAG_EXTENSION 0x04
#define FLAG_SEQUENCE 0x02
#define FLAGS_OPTIONAL 0x07
#define MANDATORY_SIZE 8

#define EXTENSION_UNIT 4
#define EXTENSION_REQUIRED 0x80
#define EXTENSION_UDP_PORT 0x40
#define EXTENSION_PDCP_NUMBER 0xc0

static void read_extensions(struct reader *reader, uint8_t type, struct gtp1_header *header)
{
	while (type) {
		size_t units = read_number(reader, 1);
		struct reader content;

		/* A length of zero asks for more than any datagram holds. */
		content = reader_of(read_octets(reader, units * EXTENSION_UNIT - 2));
		if (type == EXTENSION_UDP_PORT)
			header->udp_port = read_number(&content, 2);
		else if (type & EXTENSION_REQUIRED && type != EXTENSION_PDCP_NUMBER)
			header->unknown_extension = true;
		type = read_number(reader, 1);
	}
}

enum gtp_result gtp1_read_header(struct octets datagram, struct gtp1_header *header,
				 struct octets *payload)
{
	struct reader reader = reader_of(datagram);
	uint8_t flags = read_number(&reader, 1), extension = 0;
	size_t size;

	*payload = (struct octets){ 0 };
	*header = (struct gtp1_header){ .type = read_number(&reader, 1) };
	size = MANDATORY_SIZE + read_number(&reader, 2);
	header->teid = read_number(&reader, 4);
	if (flags & FLAGS_OPTIONAL) {
		uint32_t optional = read_number(&reader, 4);

		if (flags & FLAG_SEQUENCE)
			header->sequence = GTP_NUMBER(optional >> 16);
		if (flags & FLAG_EXTENSION)
			extension = optional;
	}
	if (reader.failed || gtp_version(datagram) != 1 || !(flags & FLAG_GTP))
		return GTP_UNREADABLE;

	if (size > datagram.size || datagram.size - size > reader.left)
		return GTP_FAULTY;
	reader.left -= datagram.size - size;

	read_extensions(&reader, extension, header);
	*payload = read_rest(&reader);
	return reader.failed ? GTP_FAULTY : GTP_DECODED;
}

void gtp1_write_header(struct writer *writer, const struct gtp1_header *header)
{
	uint8_t optional = (header->sequence.present ? FLAG_SEQUENCE : 0) |
			   (header->udp_port ? FLAG_EXTENSION : 0);

	write_number(writer, FLAG_VERSION_1 | FLAG_GTP | optional, 1);
	write_number(writer, header->type, 1);
	write_number(writer, 0, 2);
	write_number(writer, header->teid, 4);
	if (optional) {
		write_number(writer, header->sequence.value, 2);
		write_number(writer, header->udp_port ? EXTENSION_UDP_PORT : 0, 2);
	}
	if (header->udp_port) {
		write_number(writer, 1, 1);
		write_number(writer, header->udp_port, 2);
		write_number(writer, 0, 1);
	}
}

size_t gtp1_finish(struct writer *writer)
{
	write_number_at(writer, 2, writer->size - MANDATORY_SIZE, 2);
	return written(writer).size;
}
