// SPDX-License-Identifier: GPL-2.0-or-later
/* Runs the shipped XDP program on frames, and plays the stack's part where it hands one over. */
#include "vectors/drivers.h"

#include <bpf/bpf.h>
#include <err.h>

#include "gateway/datapath/datapath.h"
#include "gateway/datapath/xdp.h"
#include "proto/octets.h"

#define OUTER_HEADERS 36

struct frame {
	uint8_t data[VECTOR_PACKET_MAX + 256];
	size_t size;
};

static uint32_t program_run(struct frame *frame, const char *interface)
{
	struct frame in = *frame;
	struct xdp_md context = { .data_end = in.size,
				  .ingress_ifindex = if_nametoindex(interface) };
	LIBBPF_OPTS(bpf_test_run_opts, options, .data_in = in.data, .data_size_in = in.size,
		    .data_out = frame->data, .data_size_out = sizeof(frame->data),
		    .ctx_in = &context, .ctx_size_in = sizeof(context));

	if (bpf_prog_test_run_opts(((struct xdp *)datapath)->program_fd, &options))
		err(1, "the test run failed");
	frame->size = options.data_size_out;
	return options.retval;
}

static void address_write(struct writer *writer, const char *text)
{
	struct address address;

	address_parse(text, &address);
	write_octets(writer, &address.words[3], 4);
}

static void frame_build(struct frame *frame, int direction, const struct vector_buffer *in)
{
	struct writer writer = { .data = frame->data,
				 .capacity = sizeof(frame->data),
				 .size = 2 * ETH_ALEN };
	bool ipv6 = direction == SLUICE_DOWNLINK && in->data[0] >> 4 == 6;

	write_number(&writer, ipv6 ? ETHERTYPE_IPV6 : ETHERTYPE_IP, 2);
	if (direction == SLUICE_UPLINK) {
		write_number(&writer, 0x45000000 | (28 + in->size), 4);
		write_number(&writer, 0x40110000, 8);
		address_write(&writer, VECTOR_PEER_ADDRESS);
		address_write(&writer, VECTOR_ACCESS_ADDRESS);
		write_number_at(&writer, ETH_HLEN + 10,
				vector_checksum(frame->data + ETH_HLEN, 20, 0), 2);
		write_number(&writer, 2152 << 16 | 2152, 4);
		write_number(&writer, (8 + in->size) << 16, 4);
	}
	write_octets(&writer, in->data, in->size);
	frame->size = writer.size;
}

static void packet_take(const struct frame *frame, size_t offset, struct vector_buffer *out)
{
	out->size = frame->size - offset;
	memcpy(out->data, frame->data + offset, out->size);
}

static bool uplink_send(struct frame *frame, struct vector_buffer *out)
{
	if (program_run(frame, VECTOR_ACCESS_INTERFACE) != XDP_REDIRECT)
		return false;
	packet_take(frame, ETH_HLEN, out);
	if ((frame->data[12] << 8 | frame->data[13]) !=
	    (out->data[0] >> 4 == 6 ? ETHERTYPE_IPV6 : ETHERTYPE_IP))
		return false;
	if (frame->data[ETH_ALEN - 1] == VECTOR_ROUTER_MAC_END)
		return true;
	return out->size <= VECTOR_MTU && vector_packet_age(out->data);
}

/* Every field of the outer headers but the identification, the flags and the source port. */
static bool tunnel_check(const struct frame *frame, struct vector_buffer *out)
{
	const uint8_t *ip = frame->data + ETH_HLEN;
	struct reader reader = reader_of((struct octets){ ip, frame->size - ETH_HLEN });
	struct address source = address_from_ipv4(ip + 12),
		       destination = address_from_ipv4(ip + 16);
	bool good = read_number(&reader, 1) == 0x45 && !vector_checksum(ip, 20, 0) &&
		    ip[9] == IPPROTO_UDP;

	packet_take(frame, ETH_HLEN + OUTER_HEADERS, out);
	out->outer_dscp = read_number(&reader, 1) >> 2;
	good &= read_number(&reader, 2) == out->size + OUTER_HEADERS;
	read_octets(&reader, 18);
	good &= read_number(&reader, 6) == (2152ULL << 32 | (out->size + 16) << 16);
	good &= read_number(&reader, 4) == (0x30ff0000 | out->size);
	out->teid = read_number(&reader, 4);
	return good && !strcmp(address_text(&source).text, VECTOR_ACCESS_ADDRESS) &&
	       !strcmp(address_text(&destination).text, VECTOR_PEER_ADDRESS);
}

static bool downlink_send(struct frame *frame, struct vector_buffer *out)
{
	uint8_t *ip = frame->data + ETH_HLEN;
	uint32_t action = program_run(frame, VECTOR_SGI_INTERFACE);

	if (action == XDP_REDIRECT)
		return frame->data[ETH_ALEN - 1] == VECTOR_PEER_MAC_END && tunnel_check(frame, out);
	if (action != XDP_PASS || (ip[0] >> 4 == 4 && vector_checksum(ip, (ip[0] & 15) * 4, 0)))
		return false;
	return vector_packet_age(ip) && program_run(frame, "sluice0x") == XDP_TX &&
	       tunnel_check(frame, out);
}

bool xdp_send(int direction, const struct vector_buffer *in, struct vector_buffer *out,
	      bool expected)
{
	struct frame frame = {};

	frame_build(&frame, direction, in);
	return direction == SLUICE_UPLINK ? uplink_send(&frame, out) : downlink_send(&frame, out);
}
