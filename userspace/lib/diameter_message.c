// SPDX-License-Identifier: GPL-2.0-or-later
#include "lib/diameter_message.h"

#include <string.h>

#define VERSION 1
#define AVP_FLAG_VENDOR 0x80
#define AVP_FLAG_MANDATORY 0x40
#define AVP_HEADER_SIZE 8
#define AVP_VENDOR_HEADER_SIZE 12
#define LENGTH_MASK 0xffffff

/* Time counts seconds from 1900, and wraps in 2036 (RFC 6733 4.3.1). */
#define SECONDS_1900_TO_1970 2208988800LL
#define FAMILY_IPV4 1
#define FAMILY_IPV6 2

static uint32_t load32(const uint8_t *octets)
{
	uint32_t value;

	memcpy(&value, octets, sizeof(value));
	return GUINT32_FROM_BE(value);
}

static void append32(GByteArray *octets, uint32_t value)
{
	value = GUINT32_TO_BE(value);
	g_byte_array_append(octets, (const uint8_t *)&value, sizeof(value));
}

static void store24(uint8_t *octets, uint32_t value)
{
	octets[0] = value >> 16;
	octets[1] = value >> 8;
	octets[2] = value;
}

static size_t padded(size_t size)
{
	return (size + 3) & ~(size_t)3;
}

static size_t offset_after(struct diameter_avp group, struct diameter_avp member)
{
	return padded(member.data - group.data + member.size);
}

static bool member_at(struct diameter_avp group, size_t offset, struct diameter_avp *member)
{
	size_t header, length;
	const uint8_t *at;

	if (offset + AVP_HEADER_SIZE > group.size)
		return false;

	at = group.data + offset;
	header = at[4] & AVP_FLAG_VENDOR ? AVP_VENDOR_HEADER_SIZE : AVP_HEADER_SIZE;
	length = load32(at + 4) & LENGTH_MASK;
	if (length < header || length > group.size - offset)
		return false;

	member->code = load32(at);
	member->vendor = header == AVP_HEADER_SIZE ? 0 : load32(at + AVP_HEADER_SIZE);
	member->mandatory = at[4] & AVP_FLAG_MANDATORY;
	member->data = at + header;
	member->size = length - header;
	return true;
}

bool avp_is(struct diameter_avp avp, uint32_t id)
{
	return avp.data && avp.code == (id & AVP_ID_CODE) &&
	       avp.vendor == (id & AVP_ID_3GPP ? VENDOR_3GPP : 0);
}

struct diameter_avp avp_next(struct diameter_avp group, struct diameter_avp previous, uint32_t id)
{
	size_t offset = previous.data ? offset_after(group, previous) : 0;
	struct diameter_avp member;

	for (; member_at(group, offset, &member); offset = offset_after(group, member))
		if (id == AVP_ANY || avp_is(member, id))
			return member;
	return (struct diameter_avp){ 0 };
}

struct diameter_avp avp_find(struct diameter_avp group, uint32_t id)
{
	return avp_next(group, (struct diameter_avp){ 0 }, id);
}

bool avp_is_group(struct diameter_avp group)
{
	struct diameter_avp member;
	size_t offset = 0;

	while (member_at(group, offset, &member))
		offset = offset_after(group, member);
	return group.data && offset >= group.size;
}

bool diameter_parse(const uint8_t *octets, size_t size, struct diameter_message *message)
{
	if (size < DIAMETER_HEADER_SIZE || octets[0] != VERSION ||
	    (load32(octets) & LENGTH_MASK) != size)
		return false;

	*message = (struct diameter_message){
		.flags = octets[4],
		.command = load32(octets + 4) & LENGTH_MASK,
		.application = load32(octets + 8),
		.end_to_end = load32(octets + 16),
		.body.data = octets + DIAMETER_HEADER_SIZE,
		.body.size = size - DIAMETER_HEADER_SIZE,
	};
	return avp_is_group(message->body);
}

uint32_t diameter_result(const struct diameter_message *answer)
{
	uint32_t result = 0;

	if (!avp_get_u32(answer->body, AVP_RESULT_CODE, &result))
		avp_get_u32(avp_find(answer->body, AVP_EXPERIMENTAL_RESULT),
			    AVP_EXPERIMENTAL_RESULT_CODE, &result);
	return result;
}

bool avp_u32(struct diameter_avp avp, uint32_t *value)
{
	if (avp.size != sizeof(*value))
		return false;
	*value = load32(avp.data);
	return true;
}

bool avp_u64(struct diameter_avp avp, uint64_t *value)
{
	if (avp.size != sizeof(*value))
		return false;
	*value = (uint64_t)load32(avp.data) << 32 | load32(avp.data + 4);
	return true;
}

bool avp_time(struct diameter_avp avp, time_t *value)
{
	uint32_t seconds;

	if (!avp_u32(avp, &seconds))
		return false;
	*value = seconds + (seconds >> 31 ? 0 : 1LL << 32) - SECONDS_1900_TO_1970;
	return true;
}

bool avp_address(struct diameter_avp avp, struct address *value)
{
	if (avp.size == 4 || (avp.size == 6 && !avp.data[0] && avp.data[1] == FAMILY_IPV4))
		*value = address_from_ipv4(avp.data + avp.size - 4);
	else if (avp.size == 16 || (avp.size == 18 && !avp.data[0] && avp.data[1] == FAMILY_IPV6))
		*value = address_from_ipv6(avp.data + avp.size - 16);
	else
		return false;
	return true;
}

bool avp_text(struct diameter_avp avp, char *value, size_t size)
{
	if (!avp.data || avp.size >= size || memchr(avp.data, 0, avp.size))
		return false;
	memcpy(value, avp.data, avp.size);
	value[avp.size] = 0;
	return true;
}

struct diameter_writer *diameter_writer_new(uint8_t flags, uint32_t command, uint32_t application)
{
	struct diameter_writer *writer = g_new0(struct diameter_writer, 1);

	writer->octets = g_byte_array_sized_new(1024);
	append32(writer->octets, VERSION << 24);
	append32(writer->octets, (uint32_t)flags << 24 | command);
	append32(writer->octets, application);
	append32(writer->octets, 0); /* the two identifiers are set on sending */
	append32(writer->octets, 0);
	return writer;
}

struct diameter_writer *diameter_writer_copy(const GByteArray *octets, uint8_t flags)
{
	struct diameter_writer *writer = g_new0(struct diameter_writer, 1);

	writer->octets = g_byte_array_append(g_byte_array_new(), octets->data, octets->len);
	writer->octets->data[4] |= flags;
	return writer;
}

GByteArray *diameter_writer_finish(struct diameter_writer *writer)
{
	GByteArray *octets = writer->octets;

	g_assert(writer->depth == 0);
	store24(octets->data + 1, octets->len);
	g_free(writer);
	return octets;
}

void diameter_writer_free(struct diameter_writer *writer)
{
	if (!writer)
		return;
	g_byte_array_unref(writer->octets);
	g_free(writer);
}

static void put_header(struct diameter_writer *writer, uint32_t code, uint32_t vendor,
		       bool mandatory)
{
	uint32_t flags = (vendor ? AVP_FLAG_VENDOR : 0) | (mandatory ? AVP_FLAG_MANDATORY : 0);

	g_assert(writer->depth < DIAMETER_MAX_DEPTH);
	writer->groups[writer->depth++] = writer->octets->len;

	append32(writer->octets, code);
	append32(writer->octets, flags << 24);
	if (vendor)
		append32(writer->octets, vendor);
}

void avp_open(struct diameter_writer *writer, uint32_t id)
{
	put_header(writer, id & AVP_ID_CODE, id & AVP_ID_3GPP ? VENDOR_3GPP : 0,
		   id & AVP_ID_MANDATORY);
}

void avp_close(struct diameter_writer *writer)
{
	static const uint8_t padding[3];
	GByteArray *octets = writer->octets;
	uint32_t start = writer->groups[--writer->depth];

	store24(octets->data + start + 5, octets->len - start);
	g_byte_array_append(octets, padding, padded(octets->len) - octets->len);
}

void avp_put_octets(struct diameter_writer *writer, uint32_t id, const void *data, size_t size)
{
	avp_open(writer, id);
	g_byte_array_append(writer->octets, data, size);
	avp_close(writer);
}

void avp_put_text(struct diameter_writer *writer, uint32_t id, const char *text)
{
	avp_put_octets(writer, id, text, strlen(text));
}

void avp_put_u32(struct diameter_writer *writer, uint32_t id, uint32_t value)
{
	value = GUINT32_TO_BE(value);
	avp_put_octets(writer, id, &value, sizeof(value));
}

void avp_put_u64(struct diameter_writer *writer, uint32_t id, uint64_t value)
{
	value = GUINT64_TO_BE(value);
	avp_put_octets(writer, id, &value, sizeof(value));
}

void avp_put_time(struct diameter_writer *writer, uint32_t id, time_t value)
{
	avp_put_u32(writer, id, value + SECONDS_1900_TO_1970);
}

void avp_put_address(struct diameter_writer *writer, uint32_t id, const struct address *address)
{
	bool ipv4 = address_is_ipv4(address);
	uint8_t value[18] = { 0, ipv4 ? FAMILY_IPV4 : FAMILY_IPV6 };
	size_t size = ipv4 ? 4 : 16;

	memcpy(value + 2, address->octets + sizeof(address->octets) - size, size);
	avp_put_octets(writer, id, value, 2 + size);
}

void avp_put_copy(struct diameter_writer *writer, struct diameter_avp avp)
{
	put_header(writer, avp.code, avp.vendor, avp.mandatory);
	g_byte_array_append(writer->octets, avp.data, avp.size);
	avp_close(writer);
}
