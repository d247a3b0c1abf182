// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/pco.h"

#define PCO_LEADING_OCTET 0x80 /* "PPP for use with IP" */
#define CONTAINER_HEADER_SIZE 3

/* RFC 1661 5, RFC 1877, RFC 1334 2.2 and RFC 1994 4 */
#define PPP_HEADER_SIZE 4
#define IPCP_REQUEST 1
#define IPCP_ACK 2
#define IPCP_NAK 3
#define IPCP_REJECT 4
#define IPCP_PRIMARY_DNS 129
#define IPCP_SECONDARY_DNS 131
#define IPCP_DNS_SIZE 6
#define PAP_REQUEST 1
#define PAP_ACK 2
#define CHAP_RESPONSE 2
#define CHAP_SUCCESS 3

static size_t length_size(uint16_t id, enum pco_direction direction)
{
	switch (id) {
	case 0x0023: /* QoS rules */
	case 0x0024: /* QoS flow descriptions */
	case 0x0030: /* ATSSS response */
	case 0x0031: /* DNS server security information */
	case 0x0032: /* ECS address */
		return direction == PCO_TO_UE ? 2 : 1;
	case 0x0041: /* Service-level-AA container */
	case 0x0051: /* SDNAEPC EAP message */
	case 0x0056: /* UE policy container */
		return 2;
	default:
		return 1;
	}
}

struct pco_reader pco_reader_of(struct octets options, enum pco_direction direction)
{
	struct pco_reader pco = { reader_of(options), direction };

	if (options.size)
		read_number(&pco.reader, 1);
	return pco;
}

bool pco_next(struct pco_reader *pco, struct pco_container *container)
{
	struct reader *reader = &pco->reader;

	if (!reader->left)
		return false;

	container->id = read_number(reader, 2);
	container->value = read_octets(
		reader, read_number(reader, length_size(container->id, pco->direction)));
	return !reader->failed;
}

struct octets pco_find(struct octets options, enum pco_direction direction, uint16_t id)
{
	struct pco_reader reader = pco_reader_of(options, direction);
	struct pco_container container;

	while (pco_next(&reader, &container))
		if (container.id == id)
			return container.value;
	return (struct octets){ 0 };
}

bool pco_add(struct writer *writer, uint16_t id, const void *value, size_t size)
{
	if (size > UINT8_MAX ||
	    !writer->size + CONTAINER_HEADER_SIZE + size > writer->capacity - writer->size)
		return false;

	if (!writer->size)
		write_number(writer, PCO_LEADING_OCTET, 1);
	write_number(writer, id, 2);
	write_number(writer, size, 1);
	write_octets(writer, value, size);
	return true;
}

/* The data of a PPP packet with @code; absent for any other. */
static struct octets ppp_data(struct octets packet, uint8_t code)
{
	struct reader reader = reader_of(packet);

	if (read_number(&reader, 2) >> 8 != code)
		return (struct octets){ 0 };
	return read_octets(&reader, read_number(&reader, 2) - PPP_HEADER_SIZE);
}

static bool add_ppp(struct writer *writer, uint16_t protocol, uint8_t code, struct octets request,
		    struct octets data)
{
	uint8_t buffer[UINT8_MAX];
	struct writer packet = WRITER(buffer);

	write_number(&packet, code << 8 | request.data[1], 2);
	write_number(&packet, PPP_HEADER_SIZE + data.size, 2);
	write_octets(&packet, data.data, data.size);
	return !packet.failed && pco_add(writer, protocol, buffer, packet.size);
}

/*
 * There is no second round, so one packet must do: a Nak with the servers if the UE asked for any
 * that exists, else a Reject of all that it asked for (TS 29.061 11.2.1.2).
 */
bool pco_answer_ipcp(struct writer *writer, struct octets request, const struct address dns[2])
{
	struct octets options = ppp_data(request, IPCP_REQUEST);
	struct reader reader = reader_of(options);
	uint8_t buffer[2 * IPCP_DNS_SIZE];
	struct writer servers = WRITER(buffer);
	bool asked[2] = { false, false };

	while (reader.left) {
		uint8_t type = read_number(&reader, 1);

		read_octets(&reader, read_number(&reader, 1) - 2);
		asked[0] |= type == IPCP_PRIMARY_DNS;
		asked[1] |= type == IPCP_SECONDARY_DNS;
	}
	if (!options.data || reader.failed)
		return false;

	for (int i = 0; i < 2; i++) {
		if (!asked[i] || !address_is_ipv4(&dns[i]))
			continue;
		write_number(&servers, i ? IPCP_SECONDARY_DNS : IPCP_PRIMARY_DNS, 1);
		write_number(&servers, IPCP_DNS_SIZE, 1);
		write_octets(&servers, &dns[i].words[3], sizeof(struct in_addr));
	}

	if (servers.size)
		return add_ppp(writer, PCO_IPCP, IPCP_NAK, request, written(&servers));
	return add_ppp(writer, PCO_IPCP, options.size ? IPCP_REJECT : IPCP_ACK, request, options);
}

bool pco_answer_pap(struct writer *writer, struct octets request)
{
	static const uint8_t no_message[] = { 0 };

	return ppp_data(request, PAP_REQUEST).data &&
	       add_ppp(writer, PCO_PAP, PAP_ACK, request, OCTETS(no_message));
}

bool pco_answer_chap(struct writer *writer, struct octets request)
{
	return ppp_data(request, CHAP_RESPONSE).data &&
	       add_ppp(writer, PCO_CHAP, CHAP_SUCCESS, request, (struct octets){ 0 });
}
