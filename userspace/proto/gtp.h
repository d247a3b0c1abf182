/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The values that both versions of GTP-C carry, in the terms of the EPS. */
#ifndef SLUICE_PROTO_GTP_H
#define SLUICE_PROTO_GTP_H

#include "lib/address.h"
#include "proto/octets.h"

#define GTP_CONTROL_PORT 2123
#define GTP_USER_PORT 2152
#define GTP_VERSION_0_PORT 3386

/* Sizes of text, with the terminating zero */
#define GTP_IMSI_SIZE 16
#define GTP_MSISDN_SIZE 16
#define GTP_MEI_SIZE 17
#define GTP_APN_SIZE 100

#define GTP_PLMN_SIZE 3
#define GTP_FIRST_EBI 5
#define GTP_LAST_EBI 15
#define GTP_MAX_BEARERS (GTP_LAST_EBI - GTP_FIRST_EBI + 1)

enum gtp_result {
	GTP_DECODED,
	GTP_FAULTY,     /* the header is good, and the fault has a cause to answer with */
	GTP_UNREADABLE, /* too short, or of another version or protocol */
};

/* TS 29.274 8.34. Bit 0 is IPv4 and bit 1 is IPv6. */
enum gtp_pdn_type {
	GTP_PDN_IPV4 = 1,
	GTP_PDN_IPV6 = 2,
	GTP_PDN_IPV4V6 = 3,
	GTP_PDN_NON_IP = 4,
};

/* TS 29.274 8.17; GTPv1 has the same numbers. */
enum gtp_rat_type {
	GTP_RAT_UTRAN = 1,
	GTP_RAT_GERAN = 2,
	GTP_RAT_WLAN = 3,
	GTP_RAT_EUTRAN = 6,
};

/* A number for which zero is a value too. */
struct gtp_number {
	bool present;
	uint32_t value;
};

#define GTP_NUMBER(number) ((struct gtp_number){ true, (number) })

/* One end of a tunnel; absent while it has no address. */
struct gtp_fteid {
	uint8_t interface; /* enum gtp2_interface */
	uint32_t teid;
	struct address ipv4, ipv6;
};

/* All rates are in bits a second. */
struct gtp_ambr {
	bool present;
	uint64_t uplink, downlink;
};

/* Absent while the QCI is zero. */
struct gtp_qos {
	uint8_t qci;
	uint8_t priority; /* ARP, 1 (highest) to 15 */
	bool may_preempt, preemptable;
	uint64_t mbr_uplink, mbr_downlink, gbr_uplink, gbr_downlink;
};

/* The UE's addresses; absent while the type is zero. An address that is not set is dynamic. */
struct gtp_paa {
	uint8_t type;              /* enum gtp_pdn_type */
	struct address ipv4, ipv6; /* IPv6: the /64 and the interface identifier */
};

/* The ARP octet of a Bearer QoS, which is also the Evolved ARP of GTPv1. */
uint8_t gtp_arp(const struct gtp_qos *qos);
void gtp_set_arp(struct gtp_qos *qos, uint8_t arp);

/* -1 for an empty datagram. */
int gtp_version(struct octets datagram);

struct gtp_fteid gtp_fteid_of(uint8_t interface, uint32_t teid, const struct address *address);
bool gtp_fteid_is_set(const struct gtp_fteid *fteid);

/* An address of 4 or 16 octets. All-zero IPv4 reads as "none", and "none" is written as zeros. */
struct address gtp_read_address(struct reader *reader, size_t size);
void gtp_write_address(struct writer *writer, const struct address *address, size_t size);
size_t gtp_address_size(const struct address *address);

/* TBCD. Fails on anything but 1 to @size - 1 decimal digits followed by filler. */
bool gtp_read_digits(struct octets value, char *digits, size_t size);
void gtp_write_digits(struct writer *writer, const char *digits);

/* Labels to dotted text and back. Fails on a label with a dot or anything but visible ASCII. */
bool gtp_read_apn(struct octets value, char apn[GTP_APN_SIZE]);
void gtp_write_apn(struct writer *writer, const char *apn);

#endif
