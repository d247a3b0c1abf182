// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/sgw/flow.h"

#include <netinet/ip.h>

#include "proto/gtp.h"

#define IPV6_OFFSET_MASK 0xfff8
#define IPV6_FLOW_LABEL_MASK 0xfffff

static void read_ipv4(struct reader *reader, struct flow *flow)
{
	size_t header_size = 4 * (read_number(reader, 1) & 0xf);
	uint16_t fragment;

	flow->tos = read_number(reader, 1);
	read_number(reader, 2);
	flow->fragment_id = read_number(reader, 2);
	fragment = read_number(reader, 2);
	flow->is_fragment = fragment & (IP_MF | IP_OFFMASK);
	flow->is_later_fragment = fragment & IP_OFFMASK;
	read_number(reader, 1);
	flow->protocol = read_number(reader, 1);
	read_number(reader, 2);
	flow->local = gtp_read_address(reader, sizeof(struct in_addr));
	flow->remote = gtp_read_address(reader, sizeof(struct in_addr));
	read_octets(reader, header_size - sizeof(struct iphdr));
}

static bool is_extension(uint8_t protocol)
{
	return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
	       protocol == IPPROTO_FRAGMENT || protocol == IPPROTO_DSTOPTS;
}

static void read_ipv6(struct reader *reader, struct flow *flow)
{
	uint32_t first = read_number(reader, 4);

	flow->tos = first >> 20;
	flow->flow_label = first & IPV6_FLOW_LABEL_MASK;
	read_number(reader, 2);
	flow->protocol = read_number(reader, 1);
	read_number(reader, 1);
	flow->local = gtp_read_address(reader, sizeof(struct in6_addr));
	flow->remote = gtp_read_address(reader, sizeof(struct in6_addr));

	while (is_extension(flow->protocol) && !flow->is_later_fragment && !reader->failed) {
		bool is_fragment = flow->protocol == IPPROTO_FRAGMENT;
		size_t words;

		flow->protocol = read_number(reader, 1);
		words = read_number(reader, 1);
		if (is_fragment) {
			flow->is_fragment = true;
			flow->is_later_fragment = read_number(reader, 2) & IPV6_OFFSET_MASK;
			flow->fragment_id = read_number(reader, 4);
		} else {
			read_octets(reader, 8 * words + 6);
		}
	}
}

bool flow_read(struct octets uplink_packet, struct flow *flow)
{
	struct reader reader = reader_of(uplink_packet);
	unsigned int version = reader.left ? reader.at[0] >> 4 : 0;

	*flow = (struct flow){ 0 };
	if (version == 4)
		read_ipv4(&reader, flow);
	else if (version == 6)
		read_ipv6(&reader, flow);
	else
		return false;
	if (reader.failed || flow->is_later_fragment)
		return !reader.failed;

	if (flow->protocol == IPPROTO_ESP) {
		flow->spi = read_number(&reader, 4);
		flow->has_spi = !reader.failed;
	} else if (flow->protocol == IPPROTO_UDP || flow->protocol == IPPROTO_TCP ||
		   flow->protocol == IPPROTO_SCTP) {
		flow->local_port = read_number(&reader, 2);
		flow->remote_port = read_number(&reader, 2);
		flow->has_ports = !reader.failed;
	}
	return true;
}

static bool within(const struct tft_ports *ports, uint16_t port)
{
	return port >= ports->low && port <= ports->high;
}

static bool matches(const struct tft_filter *filter, const struct flow *flow)
{
	unsigned int held = 0;

	if (prefix_contains(&filter->remote, &flow->remote))
		held |= TFT_REMOTE;
	if (prefix_contains(&filter->local, &flow->local))
		held |= TFT_LOCAL;
	if (filter->protocol == flow->protocol)
		held |= TFT_PROTOCOL;
	if (flow->has_ports && within(&filter->local_ports, flow->local_port))
		held |= TFT_LOCAL_PORTS;
	if (flow->has_ports && within(&filter->remote_ports, flow->remote_port))
		held |= TFT_REMOTE_PORTS;
	if (flow->has_spi && filter->spi == flow->spi)
		held |= TFT_SPI;
	if (!((filter->tos ^ flow->tos) & filter->tos_mask))
		held |= TFT_TOS;
	if (!address_is_ipv4(&flow->remote) && filter->flow_label == flow->flow_label)
		held |= TFT_FLOW_LABEL;

	return !(filter->components & ~held);
}

unsigned int flow_precedence(const struct flow *flow, const GArray *filters)
{
	unsigned int best = FLOW_NO_MATCH;

	for (guint i = 0; filters && i < filters->len; i++) {
		const struct tft_filter *filter = &g_array_index(filters, struct tft_filter, i);
		bool uplink =
			filter->direction == TFT_UPLINK || filter->direction == TFT_BIDIRECTIONAL;

		if (uplink && filter->precedence < best && matches(filter, flow))
			best = filter->precedence;
	}
	return best;
}

static void remove_filter(GArray *filters, uint8_t id)
{
	for (guint i = filters->len; i--;)
		if (g_array_index(filters, struct tft_filter, i).id == id)
			g_array_remove_index(filters, i);
}

void flow_apply_tft(GArray **filters, const struct tft *tft)
{
	if (tft->operation == TFT_IGNORE || tft->operation == TFT_NO_OPERATION)
		return;

	if (!*filters)
		*filters = g_array_new(false, false, sizeof(struct tft_filter));
	if (tft->operation == TFT_CREATE || tft->operation == TFT_DELETE)
		g_array_set_size(*filters, 0);

	for (unsigned int i = 0; i < tft->count; i++) {
		remove_filter(*filters, tft->filters[i].id);
		if (tft->operation != TFT_DELETE_FILTERS)
			g_array_append_val(*filters, tft->filters[i]);
	}
}
