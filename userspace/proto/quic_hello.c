// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/quic_hello.h"

#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <stdio.h>

#define LONG_HEADER 0x80
#define MAX_PACKET 2048
#define SECRET_SIZE 32
#define KEY_SIZE 16
#define IV_SIZE 12
#define TAG_SIZE 16
#define SAMPLE_OFFSET 4
#define CLIENT_HELLO 1
#define EXTENSION_SERVER_NAME 0

enum frame {
	PADDING,
	PING,
	ACK,
	ACK_WITH_ECN,
	CRYPTO = 6
};

static const struct version {
	uint32_t number;
	uint8_t initial_type;
	const char *label;
	uint8_t salt[20];
} versions[] = {
	{ 0x00000001,
	  0,
	  "quic", /* RFC 9001 5.2 */
	  { 0x38, 0x76, 0x2c, 0xf7, 0xf5, 0x59, 0x34, 0xb3, 0x4d, 0x17,
	    0x9a, 0xe6, 0xa4, 0xc8, 0x0c, 0xad, 0xcc, 0xbb, 0x7f, 0x0a } },
	{ 0x6b3343cf,
	  1,
	  "quicv2", /* RFC 9369 3.3 */
	  { 0x0d, 0xed, 0xe3, 0xde, 0xf7, 0x00, 0xa6, 0xdb, 0x81, 0x93,
	    0x81, 0xbe, 0x6e, 0x26, 0x9d, 0xcb, 0xf9, 0xbd, 0x2e, 0xd9 } },
};

struct keys {
	uint8_t key[SECRET_SIZE], iv[SECRET_SIZE], header[SECRET_SIZE];
};

static uint64_t read_varint(struct reader *reader)
{
	uint8_t first = read_number(reader, 1);
	size_t more = (1 << (first >> 6)) - 1;

	return (uint64_t)(first & 0x3f) << 8 * more | read_number(reader, more);
}

static struct octets read_vector(struct reader *reader, size_t length_size)
{
	return read_octets(reader, read_number(reader, length_size));
}

static const struct version *read_initial_start(struct reader *reader)
{
	uint8_t first = read_number(reader, 1);
	uint32_t number = read_number(reader, 4);

	for (size_t i = 0; i < sizeof(versions) / sizeof(*versions); i++)
		if (first & LONG_HEADER && number == versions[i].number &&
		    (first >> 4 & 3) == versions[i].initial_type)
			return &versions[i];
	return NULL;
}

bool quic_is_initial(struct octets datagram)
{
	struct reader reader = reader_of(datagram);

	return read_initial_start(&reader);
}

/* HKDF-Expand-Label (RFC 8446 7.1) for outputs of one block */
static void expand(const uint8_t *secret, const char *prefix, const char *label, uint8_t size,
		   uint8_t out[SECRET_SIZE])
{
	uint8_t info[32] = { 0, size };

	info[2] = snprintf((char *)info + 3, sizeof(info) - 4, "tls13 %s %s", prefix, label);
	info[3 + info[2] + 1] = 1;
	HMAC(EVP_sha256(), secret, SECRET_SIZE, info, 3 + info[2] + 2, out, NULL);
}

static struct keys client_keys(const struct version *version, struct octets id)
{
	uint8_t initial[SECRET_SIZE] = { 0 }, client[SECRET_SIZE] = { 0 };
	struct keys keys = { 0 };

	HMAC(EVP_sha256(), version->salt, sizeof(version->salt), id.data, id.size, initial, NULL);
	expand(initial, "client", "in", SECRET_SIZE, client);
	expand(client, version->label, "key", KEY_SIZE, keys.key);
	expand(client, version->label, "iv", IV_SIZE, keys.iv);
	expand(client, version->label, "hp", KEY_SIZE, keys.header);
	return keys;
}

/* Decrypts into @copy the packet whose number stands at @offset, and returns its frames. */
static struct octets unprotect(struct keys keys, struct octets packet, size_t offset, uint8_t *copy)
{
	EVP_CIPHER_CTX *cipher = EVP_CIPHER_CTX_new();
	uint8_t mask[2 * KEY_SIZE] = { 0 }, *frames, *tag = copy + packet.size - TAG_SIZE;
	size_t number_size;
	int done;
	bool ok;

	memcpy(copy, packet.data, packet.size);
	ok = cipher && EVP_EncryptInit_ex(cipher, EVP_aes_128_ecb(), NULL, keys.header, NULL) &&
	     EVP_EncryptUpdate(cipher, mask, &done, copy + offset + SAMPLE_OFFSET, KEY_SIZE);

	copy[0] ^= mask[0] & 0x0f;
	number_size = (copy[0] & 3) + 1;
	for (size_t i = 0; i < number_size; i++) {
		copy[offset + i] ^= mask[1 + i];
		keys.iv[IV_SIZE - number_size + i] ^= copy[offset + i];
	}
	frames = copy + offset + number_size;

	ok = ok && EVP_DecryptInit_ex(cipher, EVP_aes_128_gcm(), NULL, keys.key, keys.iv) &&
	     EVP_DecryptUpdate(cipher, NULL, &done, copy, frames - copy) &&
	     EVP_DecryptUpdate(cipher, frames, &done, frames, tag - frames) &&
	     EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_AEAD_SET_TAG, TAG_SIZE, tag) &&
	     EVP_DecryptFinal_ex(cipher, tag, &done) > 0;
	EVP_CIPHER_CTX_free(cipher);
	return ok ? (struct octets){ frames, tag - frames } : (struct octets){ 0 };
}

static void skip_acknowledgement(struct reader *reader, uint64_t type)
{
	uint64_t numbers;

	read_varint(reader);
	read_varint(reader);
	numbers = 2 * read_varint(reader) + (type == ACK_WITH_ECN ? 4 : 1);
	while (numbers-- && !reader->failed)
		read_varint(reader);
}

static void read_frames(struct quic_hello *hello, struct octets frames)
{
	struct reader reader = reader_of(frames);

	while (reader.left) {
		uint64_t type = read_varint(&reader), at;
		struct octets data;

		if (type == PADDING || type == PING)
			continue;
		if (type == ACK || type == ACK_WITH_ECN) {
			skip_acknowledgement(&reader, type);
			continue;
		}
		if (type != CRYPTO)
			return;

		at = read_varint(&reader);
		data = read_octets(&reader, read_varint(&reader));
		for (size_t i = 0; i < data.size && at < QUIC_MAX_HELLO; i++, at++) {
			hello->octets[at] = data.data[i];
			hello->present[at / 8] |= 1 << at % 8;
		}
	}
}

static bool read_packet(struct quic_hello *hello, struct reader *datagram)
{
	const uint8_t *start = datagram->at;
	const struct version *version = read_initial_start(datagram);
	struct octets id = read_vector(datagram, 1), rest, packet, frames = { 0 };
	uint8_t copy[MAX_PACKET];

	read_vector(datagram, 1);
	read_octets(datagram, read_varint(datagram));
	rest = read_octets(datagram, read_varint(datagram));
	if (!version || rest.size < SAMPLE_OFFSET + KEY_SIZE || id.size > QUIC_MAX_CONNECTION_ID)
		return false;
	packet = (struct octets){ start, datagram->at - start };
	if (packet.size > sizeof(copy))
		return false;

	/* The keys stay when the server picks another ID, and change after a Retry. */
	if (hello->has_id)
		frames = unprotect(
			client_keys(version, (struct octets){ hello->id, hello->id_size }), packet,
			rest.data - start, copy);
	if (!frames.data) {
		frames = unprotect(client_keys(version, id), packet, rest.data - start, copy);
		if (!frames.data)
			return false;
		hello->has_id = true;
		hello->id_size = id.size;
		memcpy(hello->id, id.data, id.size);
	}

	read_frames(hello, frames);
	return true;
}

static enum hello_result read_name(struct octets extension, char name[SERVER_NAME_SIZE])
{
	struct reader reader = reader_of(extension);
	struct octets text;

	read_number(&reader, 3); /* the list's length, and the type of its one name */
	text = read_vector(&reader, 2);
	if (!text.size || text.size >= SERVER_NAME_SIZE || memchr(text.data, 0, text.size))
		return HELLO_NAMELESS;

	memcpy(name, text.data, text.size);
	name[text.size] = 0;
	return HELLO_NAMED;
}

/* RFC 8446 4.1.2, of which only the start may be there */
static enum hello_result read_hello(struct octets start, char name[SERVER_NAME_SIZE])
{
	struct reader reader = reader_of(start);
	uint8_t type = read_number(&reader, 1);
	size_t size = read_number(&reader, 3);
	bool whole = !reader.failed && size <= reader.left;

	if (!reader.failed && type != CLIENT_HELLO)
		return HELLO_NAMELESS;
	if (whole)
		reader.left = size;

	read_octets(&reader, 2 + 32); /* version and random */
	read_vector(&reader, 1);      /* session */
	read_vector(&reader, 2);      /* cipher suites */
	read_vector(&reader, 1);      /* compression */
	read_number(&reader, 2);
	while (reader.left) {
		uint16_t extension = read_number(&reader, 2);
		struct octets value = read_vector(&reader, 2);

		if (!reader.failed && extension == EXTENSION_SERVER_NAME)
			return read_name(value, name);
	}
	return whole || start.size == QUIC_MAX_HELLO ? HELLO_NAMELESS : HELLO_INCOMPLETE;
}

static enum hello_result read_what_is_there(const struct quic_hello *hello,
					    char name[SERVER_NAME_SIZE])
{
	size_t size = 0;

	while (size < QUIC_MAX_HELLO && hello->present[size / 8] & 1 << size % 8)
		size++;
	return read_hello((struct octets){ hello->octets, size }, name);
}

enum hello_result quic_hello_add(struct quic_hello *hello, struct octets datagram,
				 char name[SERVER_NAME_SIZE])
{
	struct reader reader = reader_of(datagram);

	while (reader.left && read_packet(hello, &reader))
		continue;
	return read_what_is_there(hello, name);
}

enum hello_result quic_hello_add_frames(struct quic_hello *hello, struct octets frames,
					char name[SERVER_NAME_SIZE])
{
	read_frames(hello, frames);
	return read_what_is_there(hello, name);
}
