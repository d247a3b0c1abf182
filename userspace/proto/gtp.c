// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/gtp.h"

#define TBCD_FILLER 0xf
#define LABEL_MAX_SIZE 63

/* TS 29.274 8.15: each flag says that pre-emption is disabled. */
#define ARP_NO_CAPABILITY 0x40
#define ARP_NO_VULNERABILITY 0x01

uint8_t gtp_arp(const struct gtp_qos *qos)
{
	return (qos->may_preempt ? 0 : ARP_NO_CAPABILITY) | (qos->priority & 0xf) << 2 |
	       (qos->preemptable ? 0 : ARP_NO_VULNERABILITY);
}

void gtp_set_arp(struct gtp_qos *qos, uint8_t arp)
{
	qos->may_preempt = !(arp & ARP_NO_CAPABILITY);
	qos->priority = arp >> 2 & 0xf;
	qos->preemptable = !(arp & ARP_NO_VULNERABILITY);
}

int gtp_version(struct octets datagram)
{
	return datagram.size ? datagram.data[0] >> 5 : -1;
}

struct gtp_fteid gtp_fteid_of(uint8_t interface, uint32_t teid, const struct address *address)
{
	struct gtp_fteid fteid = { .interface = interface, .teid = teid };

	*(address_is_ipv4(address) ? &fteid.ipv4 : &fteid.ipv6) = *address;
	return fteid;
}

bool gtp_fteid_is_set(const struct gtp_fteid *fteid)
{
	return address_is_set(&fteid->ipv4) || address_is_set(&fteid->ipv6);
}

struct address gtp_read_address(struct reader *reader, size_t size)
{
	struct address address = { 0 };

	if (size == sizeof(struct in6_addr)) {
		read_copy(reader, address.octets, size);
		/* A mapped address would pass for IPv4. */
		return address_is_ipv4(&address) ? (struct address){ 0 } : address;
	}

	read_copy(reader, &address.words[3], sizeof(struct in_addr));
	return address.words[3] ? address_from_ipv4(&address.words[3]) : address;
}

void gtp_write_address(struct writer *writer, const struct address *address, size_t size)
{
	write_octets(writer, address->octets + sizeof(address->octets) - size, size);
}

size_t gtp_address_size(const struct address *address)
{
	return address_is_ipv4(address) ? sizeof(struct in_addr) : sizeof(struct in6_addr);
}

bool gtp_read_digits(struct octets value, char *digits, size_t size)
{
	size_t count = 0;

	for (size_t i = 0; i < 2 * value.size; i++) {
		uint8_t digit = value.data[i / 2] >> (i % 2 * 4) & 0xf;

		if (digit == TBCD_FILLER)
			continue;
		if (digit > 9 || count != i || count == size - 1) {
			count = 0;
			break;
		}
		digits[count++] = '0' + digit;
	}

	memset(digits + count, 0, size - count);
	return count;
}

void gtp_write_digits(struct writer *writer, const char *digits)
{
	size_t count = strlen(digits);

	for (size_t i = 0; i < count; i += 2) {
		uint8_t high = i + 1 < count ? digits[i + 1] & 0xf : TBCD_FILLER;

		write_number(writer, high << 4 | (digits[i] & 0xf), 1);
	}
}

static bool label_is_valid(struct octets label)
{
	for (size_t i = 0; i < label.size; i++)
		if (label.data[i] <= ' ' || label.data[i] > '~' || label.data[i] == '.')
			return false;
	return label.size && label.size <= LABEL_MAX_SIZE;
}

bool gtp_read_apn(struct octets value, char apn[GTP_APN_SIZE])
{
	struct reader reader = reader_of(value);
	size_t size = 0;

	memset(apn, 0, GTP_APN_SIZE);
	if (value.size > GTP_APN_SIZE)
		return false;

	while (reader.left) {
		struct octets label = read_octets(&reader, read_number(&reader, 1));

		/* Some peers end the name as DNS does. */
		if (!label.size && !reader.failed && !reader.left)
			break;
		if (!label.data || !label_is_valid(label)) {
			memset(apn, 0, size);
			return false;
		}

		if (size)
			apn[size++] = '.';
		memcpy(apn + size, label.data, label.size);
		size += label.size;
	}
	return true;
}

void gtp_write_apn(struct writer *writer, const char *apn)
{
	while (*apn) {
		size_t size = strcspn(apn, ".");

		write_number(writer, size, 1);
		write_octets(writer, apn, size);
		apn += size + (apn[size] == '.');
	}
}
