/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Protocol Configuration Options and their extended form (TS 24.008 10.5.6.3), both ways. */
#ifndef SLUICE_PROTO_PCO_H
#define SLUICE_PROTO_PCO_H

#include "lib/address.h"
#include "proto/octets.h"

/* The most that a plain PCO can carry to or from a phone. */
#define PCO_MAX_SIZE 251

enum pco_id {
	PCO_P_CSCF_IPV6 = 0x0001,
	PCO_IMS_SIGNALLING = 0x0002,
	PCO_DNS_IPV6 = 0x0003,
	PCO_BEARER_CONTROL = 0x0005,
	PCO_ADDRESS_BY_NAS = 0x000a,
	PCO_ADDRESS_BY_DHCP = 0x000b,
	PCO_P_CSCF_IPV4 = 0x000c,
	PCO_DNS_IPV4 = 0x000d,
	PCO_LINK_MTU = 0x0010,
	PCO_DATA_OFF = 0x0017,
	PCO_IPCP = 0x8021,
	PCO_PAP = 0xc023,
	PCO_CHAP = 0xc223,
	PCO_FIRST_OPERATOR = 0xff00,
};

/* What a UE puts in PCO_DATA_OFF */
#define PCO_DATA_OFF_DEACTIVATED 1
#define PCO_DATA_OFF_ACTIVATED 2

/* A few containers have a longer length field in one direction. */
enum pco_direction {
	PCO_FROM_UE,
	PCO_TO_UE,
};

struct pco_container {
	uint16_t id;
	struct octets value;
};

struct pco_reader {
	struct reader reader; /* `failed` once a container overruns the options */
	enum pco_direction direction;
};

/* Absent options read as empty ones. */
struct pco_reader pco_reader_of(struct octets options, enum pco_direction direction);
bool pco_next(struct pco_reader *reader, struct pco_container *container);
/* The value of the first container with @id; absent if there is none. */
struct octets pco_find(struct octets options, enum pco_direction direction, uint16_t id);

/* Adds a container, after the leading octet if it is the first. One that won't fit is left out. */
bool pco_add(struct writer *writer, uint16_t id, const void *value, size_t size);

/*
 * Add the answer to a PPP request, with its identifier. IPCP names the two DNS servers, which may
 * be "none"; PAP and CHAP accept any credentials. They return false if there is nothing to answer.
 */
bool pco_answer_ipcp(struct writer *writer, struct octets request, const struct address dns[2]);
bool pco_answer_pap(struct writer *writer, struct octets request);
bool pco_answer_chap(struct writer *writer, struct octets request);

#endif
