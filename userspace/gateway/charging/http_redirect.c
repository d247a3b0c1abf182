// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/charging/http_redirect.h"

#include <glib.h>
#include <sluice/packet.h>
#include <stdio.h>

#include "proto/ip.h"

#define FLAG_FIN 0x01
#define FLAG_SYN 0x02
#define FLAG_RST 0x04
#define FLAG_PSH 0x08
#define FLAG_ACK 0x10
#define HEADER_SIZE 20
#define WINDOW 65535
#define HOP_LIMIT 64

/* 302 and no-store, or the browser would go on redirecting after the top-up. */
#define RESPONSE                                                            \
	"HTTP/1.1 302 Found\r\nLocation: %s\r\nCache-Control: no-store\r\n" \
	"Content-Length: 0\r\nConnection: close\r\n\r\n"

struct segment {
	uint32_t sequence, acknowledged;
	uint8_t flags;
	struct octets data;
};

bool http_redirect_allows(const char *url)
{
	size_t length = 0;

	while (g_ascii_isgraph(url[length]))
		length++;
	return !url[length] && length <= HTTP_REDIRECT_URL_MAX;
}

static bool read_segment(struct octets packet, const struct sluice_packet *parsed,
			 struct segment *segment)
{
	struct reader reader =
		reader_of((struct octets){ packet.data, MIN(packet.size, parsed->length) });
	size_t header_size;

	read_octets(&reader, parsed->transport + 4);
	segment->sequence = read_number(&reader, 4);
	segment->acknowledged = read_number(&reader, 4);
	header_size = read_number(&reader, 1) >> 4 << 2;
	segment->flags = read_number(&reader, 1);
	read_octets(&reader, header_size - 14);
	segment->data = read_rest(&reader);
	return !reader.failed && header_size >= HEADER_SIZE;
}

/* A method is a word in capitals, and a space. */
static bool starts_request(struct octets data)
{
	size_t length = 0;

	while (length < data.size && g_ascii_isupper(data.data[length]))
		length++;
	return length >= 3 && length < data.size && data.data[length] == ' ';
}

static size_t encode(const struct sluice_packet *request, const struct segment *segment,
		     uint8_t *answer)
{
	uint8_t octets[HTTP_REDIRECT_PACKET_MAX];
	struct writer writer = WRITER(octets);
	struct ip_packet packet = { .source.address = address_from_ipv6(request->remote.octets),
				    .destination.address = address_from_ipv6(request->local.octets),
				    .protocol = IPPROTO_TCP,
				    .hop_limit = HOP_LIMIT };

	write_number(&writer, request->remote_port, 2);
	write_number(&writer, request->local_port, 2);
	write_number(&writer, segment->sequence, 4);
	write_number(&writer, segment->acknowledged, 4);
	write_number(&writer, HEADER_SIZE << 10 | segment->flags, 2);
	write_number(&writer, WINDOW, 2);
	write_number(&writer, 0, 4);
	write_octets(&writer, segment->data.data, segment->data.size);

	packet.payload = written(&writer);
	return ip_encode(&packet, answer, HTTP_REDIRECT_PACKET_MAX);
}

size_t http_redirect_answer(struct octets packet, const char *url,
			    uint8_t answer[static HTTP_REDIRECT_PACKET_MAX], bool *redirected)
{
	char text[HTTP_REDIRECT_URL_MAX + sizeof(RESPONSE)];
	struct sluice_packet parsed;
	struct segment in, out;

	*redirected = false;
	if (!sluice_parse(packet.data, packet.data + packet.size, UINT16_MAX, SLUICE_UPLINK,
			  &parsed) ||
	    parsed.protocol != IPPROTO_TCP || !(parsed.flags & SLUICE_PACKET_PORTS) ||
	    !read_segment(packet, &parsed, &in) || in.flags & FLAG_RST)
		return 0;

	/* The copy may hold only the start of a long packet, and all of it is acknowledged. */
	out = (struct segment){ .sequence = in.acknowledged,
				.acknowledged = in.sequence + parsed.length -
						(in.data.data - packet.data) +
						(in.flags & FLAG_FIN),
				.flags = FLAG_ACK };

	if (in.flags & FLAG_SYN) {
		out = (struct segment){ .sequence = ~in.sequence,
					.acknowledged = in.sequence + 1,
					.flags = FLAG_SYN | FLAG_ACK };
	} else if (starts_request(in.data)) {
		out.flags |= FLAG_PSH | FLAG_FIN;
		out.data = (struct octets){ (const uint8_t *)text,
					    MIN((size_t)snprintf(text, sizeof(text), RESPONSE, url),
						sizeof(text)) };
		*redirected = true;
	} else if (!(in.flags & FLAG_FIN)) {
		return 0;
	}
	return encode(&parsed, &out, answer);
}
