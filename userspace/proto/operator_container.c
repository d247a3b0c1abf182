// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/operator_container.h"

#include <glib.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>

#include "proto/pco.h"

#define FORM_PLAIN 0x10 /* the upper half is the version */
#define FORM_SEALED 0x11
#define COUNTER_SIZE 8
#define SEALED_HEADER_SIZE (GTP_PLMN_SIZE + 1 + COUNTER_SIZE)
#define NONCE_SIZE 12
#define TAG_SIZE 16
#define KEY_LABEL "sluice operator container 1 "

enum element {
	ELEMENT_SWITCH = 1,
	ELEMENT_REGISTRATION = 2,
	ELEMENT_SERVICES = 3,
};

struct operator_secret operator_secret_derive(const struct operator_secret *master,
					      const char *imsi)
{
	struct operator_secret secret = { 0 };
	unsigned int size = 0;

	HMAC(EVP_sha256(), master->octets, master->size, (const uint8_t *)imsi, strlen(imsi),
	     secret.octets, &size);
	secret.size = size;
	return secret;
}

bool operator_secret_parse(const char *text, struct operator_secret *secret)
{
	*secret = (struct operator_secret){ 0 };
	if (!g_ascii_strncasecmp(text, "0x", 2))
		text += 2;

	for (; *(text += strspn(text, " :")); text += 2) {
		if (!g_ascii_isxdigit(text[0]) || !g_ascii_isxdigit(text[1]) ||
		    secret->size == OPERATOR_MAX_SECRET)
			return false;
		secret->octets[secret->size++] =
			g_ascii_xdigit_value(text[0]) << 4 | g_ascii_xdigit_value(text[1]);
	}
	return secret->size >= OPERATOR_MIN_SECRET;
}

/* AES-256-GCM in place, over a whole container: header, @size octets of elements, tag. */
static bool transform(const struct operator_subscriber *subscriber, uint8_t *container, int size,
		      bool seal)
{
	uint8_t *elements = container + SEALED_HEADER_SIZE, *tag = elements + size;
	EVP_CIPHER_CTX *cipher = EVP_CIPHER_CTX_new();
	char label[sizeof(KEY_LABEL) + GTP_IMSI_SIZE];
	uint8_t nonce[NONCE_SIZE] = { 0 };
	struct operator_secret key;
	int done;
	bool ok;

	g_snprintf(label, sizeof(label), KEY_LABEL "%s", subscriber->imsi);
	key = operator_secret_derive(&subscriber->secret, label);
	memcpy(nonce + NONCE_SIZE - COUNTER_SIZE, elements - COUNTER_SIZE, COUNTER_SIZE);

	ok = cipher && key.size &&
	     EVP_CipherInit_ex(cipher, EVP_aes_256_gcm(), NULL, key.octets, nonce, seal) &&
	     EVP_CipherUpdate(cipher, NULL, &done, container, SEALED_HEADER_SIZE) &&
	     EVP_CipherUpdate(cipher, elements, &done, elements, size) &&
	     (seal || EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_AEAD_SET_TAG, TAG_SIZE, tag)) &&
	     EVP_CipherFinal_ex(cipher, tag, &done) > 0 &&
	     (!seal || EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_AEAD_GET_TAG, TAG_SIZE, tag));

	EVP_CIPHER_CTX_free(cipher);
	OPENSSL_cleanse(&key, sizeof(key));
	return ok;
}

static void write_octet_element(struct writer *writer, enum element type, uint8_t value)
{
	const uint8_t element[] = { type, 1, value };

	write_octets(writer, element, sizeof(element));
}

static void write_elements(struct writer *writer, const struct operator_report *report)
{
	size_t start;

	if (report->has_data_off)
		write_octet_element(writer, ELEMENT_SWITCH,
				    report->data_off ? PCO_DATA_OFF_ACTIVATED :
						       PCO_DATA_OFF_DEACTIVATED);
	if (report->has_registration)
		write_octet_element(writer, ELEMENT_REGISTRATION, report->registration);
	if (!report->has_services)
		return;

	write_number(writer, ELEMENT_SERVICES, 1);
	write_number(writer, 0, 1);
	start = writer->size;
	for (unsigned int i = 0; i < report->service_count; i++) {
		write_number(writer, strlen(report->services[i]), 1);
		write_octets(writer, report->services[i], strlen(report->services[i]));
	}
	write_number_at(writer, start - 1, writer->size - start, 1);
}

size_t operator_encode(const struct operator_report *report, const uint8_t plmn[GTP_PLMN_SIZE],
		       const struct operator_subscriber *subscriber,
		       uint8_t buffer[OPERATOR_MAX_SIZE])
{
	struct writer writer = { .data = buffer,
				 .capacity = OPERATOR_MAX_SIZE - (subscriber ? TAG_SIZE : 0) };

	write_octets(&writer, plmn, GTP_PLMN_SIZE);
	write_number(&writer, subscriber ? FORM_SEALED : FORM_PLAIN, 1);
	if (subscriber)
		write_number(&writer, report->counter, COUNTER_SIZE);
	write_elements(&writer, report);

	if (writer.failed || !subscriber)
		return written(&writer).size;
	if (!transform(subscriber, buffer, writer.size - SEALED_HEADER_SIZE, true))
		return 0;
	return writer.size + TAG_SIZE;
}

static bool read_services(struct octets value, struct operator_report *report)
{
	struct reader reader = reader_of(value);

	while (reader.left) {
		struct octets name = read_octets(&reader, read_number(&reader, 1));

		if (!name.size || name.size >= OPERATOR_SERVICE_SIZE ||
		    memchr(name.data, 0, name.size) ||
		    report->service_count == OPERATOR_MAX_SERVICES)
			return false;
		memcpy(report->services[report->service_count++], name.data, name.size);
	}
	return true;
}

static bool read_element(uint8_t type, struct octets value, struct operator_report *report)
{
	switch (type) {
	case ELEMENT_SWITCH:
		if (report->has_data_off || value.size != 1)
			return false;
		report->has_data_off = true;
		report->data_off = value.data[0] == PCO_DATA_OFF_ACTIVATED;
		return report->data_off || value.data[0] == PCO_DATA_OFF_DEACTIVATED;
	case ELEMENT_REGISTRATION:
		if (report->has_registration || value.size != 1)
			return false;
		report->has_registration = true;
		report->registration = value.data[0];
		return report->registration <= OPERATOR_REGISTRATION_EPS;
	case ELEMENT_SERVICES:
		if (report->has_services)
			return false;
		report->has_services = true;
		return read_services(value, report);
	default:
		return true; /* a later release may add elements */
	}
}

static bool read_elements(struct octets elements, struct operator_report *report)
{
	struct reader reader = reader_of(elements);

	while (reader.left) {
		uint8_t type = read_number(&reader, 1);
		struct octets value = read_octets(&reader, read_number(&reader, 1));

		if (reader.failed || !read_element(type, value, report)) {
			memset(report, 0, sizeof(*report));
			return false;
		}
	}
	return true;
}

enum operator_result operator_decode(struct octets value, const uint8_t plmn[GTP_PLMN_SIZE],
				     const struct operator_subscriber *subscriber,
				     struct operator_report *report)
{
	struct reader reader = reader_of(value);
	struct octets network = read_octets(&reader, GTP_PLMN_SIZE);
	uint8_t form = read_number(&reader, 1), opened[OPERATOR_MAX_SIZE];
	uint64_t counter;
	size_t size;

	memset(report, 0, sizeof(*report));
	if (network.data && memcmp(network.data, plmn, GTP_PLMN_SIZE))
		return OPERATOR_FOREIGN;
	if (form == FORM_PLAIN)
		return read_elements(read_rest(&reader), report) ? OPERATOR_PLAIN :
								   OPERATOR_MALFORMED;

	counter = read_number(&reader, COUNTER_SIZE);
	if (form != FORM_SEALED || reader.left < TAG_SIZE || value.size > sizeof(opened))
		return OPERATOR_MALFORMED;
	if (!subscriber)
		return OPERATOR_NO_KEY;

	size = reader.left - TAG_SIZE;
	memcpy(opened, value.data, value.size);
	if (!transform(subscriber, opened, size, false))
		return OPERATOR_FORGED;
	if (!read_elements((struct octets){ opened + SEALED_HEADER_SIZE, size }, report))
		return OPERATOR_MALFORMED;

	report->counter = counter;
	return OPERATOR_OPENED;
}
