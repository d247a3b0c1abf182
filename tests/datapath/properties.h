/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What must hold of the shared packet parser for any octets, for its unit test and its fuzzer. */
#ifndef SLUICE_TESTS_DATAPATH_PROPERTIES_H
#define SLUICE_TESTS_DATAPATH_PROPERTIES_H

#include <sluice/packet.h>

/* The same packet, read as uplink and as downlink, has its two ends swapped. */
static inline bool ends_mirror(const struct sluice_packet *up, const struct sluice_packet *down)
{
	return sluice_address_equal(&up->remote, &down->local) &&
	       sluice_address_equal(&up->local, &down->remote) && up->flags == down->flags &&
	       (!(up->flags & SLUICE_PACKET_PORTS) ||
		(up->remote_port == down->local_port && up->local_port == down->remote_port));
}

/* @data is a buffer of just @size, so that a sanitizer sees any read past it. */
static inline bool parser_is_sound(const __u8 *data, size_t size, bool *parsed)
{
	size_t linear = size < SLUICE_HEADERS_MAX ? size : SLUICE_HEADERS_MAX;
	struct sluice_packet up = {}, down = {};
	__u32 mss_at;

	if (size >= sizeof(struct sluice_gtpu) &&
	    sluice_gtpu_header_length((const void *)data, data + size) > size)
		return false;

	/* The second reading sees only what a backend makes linear, and must come to the same. */
	*parsed = sluice_parse(data, data + size, size, SLUICE_UPLINK, &up);
	if (*parsed != sluice_parse(data, data + linear, size, SLUICE_DOWNLINK, &down))
		return false;
	if (!*parsed)
		return true;
	if (up.length > size || up.transport > up.length || !ends_mirror(&up, &down))
		return false;

	mss_at = up.flags & SLUICE_PACKET_SYN ?
			 sluice_mss_to_clamp(data + up.transport, up.length - up.transport, 1) :
			 0;
	return !mss_at || up.transport + mss_at + 2 <= up.length;
}

#endif
