/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The contents of our PCO container in the operator range; docs/data-switch.md has the octets. */
#ifndef SLUICE_PROTO_OPERATOR_CONTAINER_H
#define SLUICE_PROTO_OPERATOR_CONTAINER_H

#include "proto/gtp.h"

#define OPERATOR_DEFAULT_ID 0xff00
#define OPERATOR_MAX_SIZE 255
#define OPERATOR_MAX_SERVICES 16
#define OPERATOR_SERVICE_SIZE 64 /* with the terminating zero */
#define OPERATOR_MIN_SECRET 16
#define OPERATOR_MAX_SECRET 64

enum operator_registration {
	OPERATOR_REGISTRATION_UNKNOWN,
	OPERATOR_REGISTRATION_IMS,
	OPERATOR_REGISTRATION_CSFB,
	OPERATOR_REGISTRATION_EPS,
};

struct operator_report {
	bool has_data_off, data_off;
	bool has_registration;
	uint8_t registration; /* enum operator_registration */
	bool has_services;    /* with a count of zero, the UE selects none */
	uint8_t service_count;
	char services[OPERATOR_MAX_SERVICES][OPERATOR_SERVICE_SIZE];
	uint64_t counter; /* of the sealed form: from 1, and higher in each container */
};

struct operator_secret {
	size_t size;
	uint8_t octets[OPERATOR_MAX_SECRET];
};

/* Who seals: the key depends on both. */
struct operator_subscriber {
	const char *imsi;
	struct operator_secret secret;
};

enum operator_result {
	OPERATOR_PLAIN,
	OPERATOR_OPENED,
	OPERATOR_MALFORMED,
	OPERATOR_FOREIGN, /* another network's container, which may mean anything */
	OPERATOR_NO_KEY,  /* sealed, and there is no @subscriber */
	OPERATOR_FORGED,  /* sealed with another key, or changed on the way */
};

/* Seals if @subscriber is not NULL. Returns the size, or 0 if the report does not fit. */
size_t operator_encode(const struct operator_report *report, const uint8_t plmn[GTP_PLMN_SIZE],
		       const struct operator_subscriber *subscriber,
		       uint8_t buffer[OPERATOR_MAX_SIZE]);
/* @report is empty after any failure. Checking the counter is left to the caller. */
enum operator_result operator_decode(struct octets value, const uint8_t plmn[GTP_PLMN_SIZE],
				     const struct operator_subscriber *subscriber,
				     struct operator_report *report);

/* Hexadecimal digits, which spaces or colons may separate */
bool operator_secret_parse(const char *text, struct operator_secret *secret);
/* A subscriber's own secret, from the one that the operator keeps for all of them */
struct operator_secret operator_secret_derive(const struct operator_secret *master,
					      const char *imsi);

#endif
