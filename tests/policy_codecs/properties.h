/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What holds for any input to the readers that policy uses; shared by unit tests and fuzzers. */
#ifndef SLUICE_TESTS_POLICY_CODECS_PROPERTIES_H
#define SLUICE_TESTS_POLICY_CODECS_PROPERTIES_H

#include <sluice/packet.h>

#include "proto/operator_container.h"

extern const uint8_t example_plmn[GTP_PLMN_SIZE];
extern const struct operator_subscriber example_subscriber;

/* Parses an uplink packet as if its IPv4 checksum were right. */
bool describe_packet(struct octets ip, struct sluice_packet *packet);

/* Each aborts if a property fails, and returns whether the input was accepted. */

/* A list of AVPs, read as such and as the members of a Charging-Rule-Definition */
bool check_diameter(struct octets input);
bool check_ip_filter(struct octets input);
bool check_operator_container(struct octets input);
bool check_sdp(struct octets input);
/* A QUIC datagram, and the frames of one */
bool check_quic_hello(struct octets input);
/* A UE's IP packet; accepted if a host is found in it */
bool check_identify(struct octets input);

#endif
