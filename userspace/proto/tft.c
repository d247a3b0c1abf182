// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/tft.h"
#include "proto/gtp.h"

#define HAS_PARAMETERS 0x10
#define FLOW_LABEL_MASK 0xfffff

/* Table 10.5.162 */
enum component_type {
	IPV4_REMOTE = 0x10,
	IPV4_LOCAL = 0x11,
	IPV6_REMOTE_WITH_MASK = 0x20,
	IPV6_REMOTE = 0x21,
	IPV6_LOCAL = 0x23,
	PROTOCOL = 0x30,
	LOCAL_PORT = 0x40,
	LOCAL_PORT_RANGE = 0x41,
	REMOTE_PORT = 0x50,
	REMOTE_PORT_RANGE = 0x51,
	SPI = 0x60,
	TOS = 0x70,
	FLOW_LABEL = 0x80,
};

static uint8_t mask_octet(unsigned int length, size_t index)
{
	if (length <= 8 * index)
		return 0;
	return length >= 8 * (index + 1) ? 0xff : (uint8_t)(0xff00 >> length % 8);
}

static bool read_prefix(struct reader *reader, size_t size, bool has_mask, struct prefix *prefix)
{
	uint8_t octets[sizeof(struct in6_addr)], mask[sizeof(struct in6_addr)];
	unsigned int length = 0;
	bool valid = true;

	read_copy(reader, octets, size);
	if (has_mask) {
		read_copy(reader, mask, size);
		for (size_t i = 0; i < size; i++)
			length += __builtin_popcount(mask[i]);
	} else {
		length = read_number(reader, 1);
	}

	for (size_t i = 0; i < size; i++) {
		valid &= !has_mask || mask[i] == mask_octet(length, i);
		octets[i] &= mask_octet(length, i);
	}

	prefix->length = length;
	prefix->address = size == sizeof(struct in_addr) ? address_from_ipv4(octets) :
							   address_from_ipv6(octets);
	return valid && length <= 8 * size && gtp_address_size(&prefix->address) == size;
}

static bool read_ports(struct reader *reader, bool range, struct tft_ports *ports)
{
	ports->low = read_number(reader, 2);
	ports->high = range ? read_number(reader, 2) : ports->low;
	return ports->low <= ports->high;
}

/* Returns which component it was, or 0. Clears @sensible if no packet could match it. */
static unsigned int read_component(struct reader *reader, struct tft_filter *filter, bool *sensible)
{
	uint8_t type = read_number(reader, 1);

	switch (type) {
	case IPV4_REMOTE:
		*sensible &= read_prefix(reader, sizeof(struct in_addr), true, &filter->remote);
		return TFT_REMOTE;
	case IPV6_REMOTE_WITH_MASK:
	case IPV6_REMOTE:
		*sensible &= read_prefix(reader, sizeof(struct in6_addr), type != IPV6_REMOTE,
					 &filter->remote);
		return TFT_REMOTE;
	case IPV4_LOCAL:
		*sensible &= read_prefix(reader, sizeof(struct in_addr), true, &filter->local);
		return TFT_LOCAL;
	case IPV6_LOCAL:
		*sensible &= read_prefix(reader, sizeof(struct in6_addr), false, &filter->local);
		return TFT_LOCAL;
	case PROTOCOL:
		filter->protocol = read_number(reader, 1);
		return TFT_PROTOCOL;
	case LOCAL_PORT:
	case LOCAL_PORT_RANGE:
		*sensible &= read_ports(reader, type == LOCAL_PORT_RANGE, &filter->local_ports);
		return TFT_LOCAL_PORTS;
	case REMOTE_PORT:
	case REMOTE_PORT_RANGE:
		*sensible &= read_ports(reader, type == REMOTE_PORT_RANGE, &filter->remote_ports);
		return TFT_REMOTE_PORTS;
	case SPI:
		filter->spi = read_number(reader, 4);
		return TFT_SPI;
	case TOS:
		filter->tos = read_number(reader, 1);
		filter->tos_mask = read_number(reader, 1);
		return TFT_TOS;
	case FLOW_LABEL:
		filter->flow_label = read_number(reader, 3) & FLOW_LABEL_MASK;
		return TFT_FLOW_LABEL;
	default:
		return 0;
	}
}

static enum tft_result read_filter(struct reader *reader, struct tft_filter *filter)
{
	struct reader contents;
	bool sensible = true;

	filter->precedence = read_number(reader, 1);
	contents = reader_of(read_octets(reader, read_number(reader, 1)));
	if (reader->failed)
		return TFT_SYNTAX_ERROR;

	do {
		unsigned int component = read_component(&contents, filter, &sensible);

		if (!component || contents.failed || filter->components & component)
			return TFT_FILTER_SYNTAX_ERROR;
		filter->components |= component;
	} while (contents.left);

	if (filter->components & TFT_REMOTE && filter->components & TFT_LOCAL &&
	    address_is_ipv4(&filter->remote.address) != address_is_ipv4(&filter->local.address))
		sensible = false;
	return sensible ? TFT_DECODED : TFT_FILTER_SEMANTIC_ERROR;
}

static bool has_filters(uint8_t operation)
{
	return operation == TFT_CREATE ||
	       (operation >= TFT_ADD_FILTERS && operation <= TFT_DELETE_FILTERS);
}

enum tft_result tft_decode(struct octets value, struct tft *tft)
{
	struct reader reader = reader_of(value);
	uint8_t first = read_number(&reader, 1);
	unsigned int identifiers = 0;

	memset(tft, 0, sizeof(*tft));
	tft->operation = first >> 5;
	if (reader.failed || tft->operation > TFT_NO_OPERATION)
		return TFT_SYNTAX_ERROR;
	if (tft->operation == TFT_IGNORE)
		return TFT_DECODED;

	tft->count = first & 0xf;
	if (has_filters(tft->operation) != (tft->count > 0))
		return TFT_SYNTAX_ERROR;

	for (struct tft_filter *filter = tft->filters; filter < tft->filters + tft->count;
	     filter++) {
		uint8_t octet = read_number(&reader, 1);
		enum tft_result result;

		filter->id = octet & 0xf;
		if (tft->operation == TFT_DELETE_FILTERS)
			continue;

		filter->direction = octet >> 4 & 3;
		result = read_filter(&reader, filter);
		if (result != TFT_DECODED)
			return result;
		if (identifiers & 1u << filter->id)
			return TFT_FILTER_SYNTAX_ERROR;
		identifiers |= 1u << filter->id;
	}

	while (first & HAS_PARAMETERS && reader.left)
		read_octets(&reader, read_number(&reader, 2) & 0xff);
	return reader.failed || reader.left ? TFT_SYNTAX_ERROR : TFT_DECODED;
}

/* A remote IPv6 address goes with a mask, which phones of every release understand. */
static void write_prefix(struct writer *writer, const struct prefix *prefix, uint8_t ipv4_type,
			 uint8_t ipv6_type)
{
	size_t size = gtp_address_size(&prefix->address);
	uint8_t type = address_is_ipv4(&prefix->address) ? ipv4_type : ipv6_type;

	write_number(writer, type, 1);
	gtp_write_address(writer, &prefix->address, size);
	if (type == IPV6_LOCAL) {
		write_number(writer, prefix->length, 1);
		return;
	}

	for (size_t i = 0; i < size; i++)
		write_number(writer, mask_octet(prefix->length, i), 1);
}

static void write_ports(struct writer *writer, const struct tft_ports *ports, uint8_t single_type)
{
	bool range = ports->low != ports->high;

	write_number(writer, single_type + range, 1);
	write_number(writer, ports->low, 2);
	if (range)
		write_number(writer, ports->high, 2);
}

static void write_component(struct writer *writer, uint8_t type, uint32_t value, size_t size)
{
	write_number(writer, type, 1);
	write_number(writer, value, size);
}

static void write_filter(struct writer *writer, const struct tft_filter *filter)
{
	size_t start;

	write_number(writer, filter->direction << 4 | filter->id, 1);
	write_number(writer, filter->precedence, 1);
	write_number(writer, 0, 1);
	start = writer->size;

	if (filter->components & TFT_REMOTE)
		write_prefix(writer, &filter->remote, IPV4_REMOTE, IPV6_REMOTE_WITH_MASK);
	if (filter->components & TFT_LOCAL)
		write_prefix(writer, &filter->local, IPV4_LOCAL, IPV6_LOCAL);
	if (filter->components & TFT_PROTOCOL)
		write_component(writer, PROTOCOL, filter->protocol, 1);
	if (filter->components & TFT_LOCAL_PORTS)
		write_ports(writer, &filter->local_ports, LOCAL_PORT);
	if (filter->components & TFT_REMOTE_PORTS)
		write_ports(writer, &filter->remote_ports, REMOTE_PORT);
	if (filter->components & TFT_SPI)
		write_component(writer, SPI, filter->spi, 4);
	if (filter->components & TFT_TOS)
		write_component(writer, TOS, filter->tos << 8 | filter->tos_mask, 2);
	if (filter->components & TFT_FLOW_LABEL)
		write_component(writer, FLOW_LABEL, filter->flow_label, 3);
	/* A filter must have a component. An empty mask matches every packet of either family. */
	if (!filter->components)
		write_component(writer, TOS, 0, 2);

	write_number_at(writer, start - 1, writer->size - start, 1);
}

size_t tft_encode(const struct tft *tft, uint8_t buffer[TFT_MAX_SIZE])
{
	struct writer writer = { .data = buffer, .capacity = TFT_MAX_SIZE };

	if (tft->count > TFT_MAX_FILTERS)
		return 0;

	write_number(&writer, tft->operation << 5 | tft->count, 1);
	for (size_t i = 0; i < tft->count; i++) {
		if (tft->operation == TFT_DELETE_FILTERS)
			write_number(&writer, tft->filters[i].id, 1);
		else
			write_filter(&writer, &tft->filters[i]);
	}
	return written(&writer).size;
}
