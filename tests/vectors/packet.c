// SPDX-License-Identifier: GPL-2.0-or-later
/* Builds the vectors' packets, octet by octet and without the datapath's own headers. */
#include "vectors/vectors.h"

#include <string.h>

#include "proto/octets.h"

#define USUAL_REMOTE "203.0.113.200"
#define USUAL_SIZE 120

uint16_t vector_checksum(const uint8_t *data, size_t size, uint32_t start)
{
	uint32_t sum = start;

	for (size_t i = 0; i < size; i++)
		sum += data[i] << (i % 2 ? 0 : 8);
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	return ~sum;
}

static void ipv4_seal(uint8_t *packet)
{
	uint16_t sum;

	packet[10] = packet[11] = 0;
	sum = vector_checksum(packet, (packet[0] & 15) * 4, 0);
	packet[10] = sum >> 8;
	packet[11] = sum;
}

bool vector_packet_age(uint8_t *packet)
{
	bool ipv4 = packet[0] >> 4 == 4;

	if (packet[ipv4 ? 8 : 7] <= 1)
		return false;
	packet[ipv4 ? 8 : 7]--;
	if (ipv4)
		ipv4_seal(packet);
	return true;
}

struct ends {
	struct address source, destination;
	uint16_t source_port, destination_port;
	uint8_t protocol;
};

static void ipv4_write(struct writer *writer, const struct vector_packet *packet,
		       const struct ends *ends, size_t size)
{
	static const uint16_t fragments[] = { [FIRST_FRAGMENT] = 0x2000, [LATER_FRAGMENT] = 100 };
	uint64_t options = packet->options ? 0x0101010101010100 : 0;

	if (packet->flaw == SOURCE_ROUTE)
		options = 0x01830704c0000201;
	if (packet->flaw == BROKEN_OPTION)
		options = 0x0720040000000000;

	write_number(writer, (options ? 0x4700 : 0x4500) | packet->dscp << 2, 2);
	write_number(writer, size << 16 | packet->id, 4);
	write_number(writer, fragments[packet->fragment] | packet->dont_fragment << 14, 2);
	write_number(writer, (uint32_t)(packet->hop_limit ?: 64) << 24 | ends->protocol << 16, 4);
	write_octets(writer, &ends->source.words[3], 4);
	write_octets(writer, &ends->destination.words[3], 4);
	if (options)
		write_number(writer, options, 8);
	ipv4_seal(writer->data);
}

static void ipv6_write(struct writer *writer, const struct vector_packet *packet,
		       const struct ends *ends, size_t size)
{
	int extensions = packet->flaw == ENDLESS_EXTENSIONS ? 9 : packet->options * 2;
	uint8_t after = packet->fragment ? IPPROTO_FRAGMENT : ends->protocol;

	write_number(writer, 6U << 28 | packet->dscp << 22, 4);
	write_number(writer, size - 40, 2);
	write_number(writer, extensions ? IPPROTO_DSTOPTS : after, 1);
	write_number(writer, packet->hop_limit ?: 64, 1);
	write_octets(writer, &ends->source, 16);
	write_octets(writer, &ends->destination, 16);
	while (extensions--) {
		write_number(writer, extensions ? IPPROTO_DSTOPTS : after, 1);
		write_number(writer, 0x00010400000000, 7);
	}
	if (packet->fragment) {
		write_number(writer,
			     ends->protocol << 24 | (packet->fragment == FIRST_FRAGMENT ? 1 : 800),
			     4);
		write_number(writer, packet->id, 4);
	}
}

/* Gives the offset of the checksum in the header, or 0. */
static size_t transport_write(struct writer *writer, const struct vector_packet *packet,
			      const struct ends *ends, size_t size)
{
	if (ends->protocol == IPPROTO_ICMP || ends->protocol == IPPROTO_ICMPV6) {
		write_number(writer, (uint64_t)packet->icmp_type << 56, 8);
		return 2;
	}
	write_number(writer, (uint32_t)ends->source_port << 16 | ends->destination_port, 4);
	if (ends->protocol == IPPROTO_UDP) {
		write_number(writer, size << 16, 4);
		return 6;
	}
	if (ends->protocol != IPPROTO_TCP)
		return 0;

	write_number(writer, 1ULL << 32, 8);
	write_number(writer, packet->mss ? 0x7002ffff00000000 : 0x5010ffff00000000, 8);
	if (packet->mss) {
		write_number(writer, 0x01010101, packet->nops);
		write_number(writer, 0x02040000 | packet->mss, 4);
		write_number(writer, 0, 4 - packet->nops);
	}
	return 16;
}

static struct ends ends_of(const struct vector_packet *packet, int direction,
			   const struct session *session)
{
	uint16_t remote_port = packet->remote_port ?: 40001,
		 local_port = packet->local_port ?: 40000;
	uint8_t protocol = packet->protocol ?: packet->mss ? IPPROTO_TCP : IPPROTO_UDP;
	struct address remote, local;

	address_parse(packet->remote ?: USUAL_REMOTE, &remote);
	local = address_is_ipv4(&remote) ? session->ipv4 : session->ipv6;
	if (packet->local)
		address_parse(packet->local, &local);
	if (direction == SLUICE_UPLINK)
		return (struct ends){ local, remote, local_port, remote_port, protocol };
	return (struct ends){ remote, local, remote_port, local_port, protocol };
}

static uint32_t pseudo_header_sum(const struct ends *ends, size_t size)
{
	size_t skip = address_is_ipv4(&ends->source) ? ADDRESS_IPV4_OFFSET : 0;

	if (ends->protocol == IPPROTO_ICMP)
		return 0;
	return (uint16_t)~vector_checksum(ends->source.octets + skip, 16 - skip, 0) +
	       (uint16_t)~vector_checksum(ends->destination.octets + skip, 16 - skip, 0) +
	       ends->protocol + size;
}

size_t vector_packet_build(const struct vector_packet *packet, int direction,
			   const struct session *session, struct vector_buffer *buffer)
{
	struct writer writer = { .data = buffer->data, .capacity = sizeof(buffer->data) };
	struct ends ends = ends_of(packet, direction, session);
	size_t size = packet->size ?: USUAL_SIZE, start, checksum_at = 0;

	memset(buffer->data, 0x5a, sizeof(buffer->data));
	if (packet->flaw == CUT_TRANSPORT_HEADER)
		size = 24;
	(address_is_ipv4(&ends.source) ? ipv4_write : ipv6_write)(&writer, packet, &ends, size);

	start = writer.size;
	if (packet->fragment != LATER_FRAGMENT)
		checksum_at = transport_write(&writer, packet, &ends, size - start);
	if (checksum_at)
		write_number_at(&writer, start + checksum_at,
				vector_checksum(buffer->data + start, size - start,
						pseudo_header_sum(&ends, size - start)),
				2);

	if (packet->flaw == BAD_CHECKSUM)
		buffer->data[10] ^= 1;
	if (packet->flaw == BAD_VERSION)
		buffer->data[0] = 0x55;
	buffer->size = size + packet->padding - (packet->flaw == LONGER_THAN_ITS_BUFFER);
	return size;
}

void vector_tunnel_add(struct vector_buffer *buffer, enum vector_tunnel kind, uint32_t teid)
{
	static const struct {
		uint8_t flags, size, fields[16];
	} kinds[] = {
		[PLAIN_HEADER] = { 0x30 },
		/* Without the E flag, the type of the next extension means nothing. */
		[WITH_SEQUENCE] = { 0x32, 4, { 0, 9, 0, 0xc0 } },
		[WITH_EXTENSIONS] = { 0x34,
				      16,
				      { 0, 0, 0, 0xc0, 1, 0, 1, 0x85, 2, 0, 0, 0, 0, 0, 0, 0 } },
		[WITH_EMPTY_EXTENSION] = { 0x34, 8, { 0, 0, 0, 0xc0, 0, 0, 0, 0 } },
		[WITH_UNKNOWN_TEID] = { 0x30 },
	};
	struct writer writer = { .data = buffer->data, .capacity = sizeof(buffer->data) };
	size_t header = 8 + kinds[kind].size;

	memmove(buffer->data + header, buffer->data, buffer->size);
	write_number(&writer, kinds[kind].flags << 8 | 255, 2);
	write_number(&writer, kinds[kind].size + buffer->size, 2);
	/* This bit leaves the slot and the bearer's number as they are. */
	write_number(&writer, kind == WITH_UNKNOWN_TEID ? teid ^ 1 << 27 : teid, 4);
	write_octets(&writer, kinds[kind].fields, kinds[kind].size);
	buffer->size += header;
}
