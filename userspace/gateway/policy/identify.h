/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells a flow's application and host from its first packets. It knows nothing of sessions. */
#ifndef SLUICE_GATEWAY_POLICY_IDENTIFY_H
#define SLUICE_GATEWAY_POLICY_IDENTIFY_H

#include <sluice/packet.h>

#include "proto/quic_hello.h"

enum app {
	APP_UNKNOWN,
	APP_SIP,
	APP_RTP,
	APP_MSRP,
	APP_DNS,
	APP_HTTP,
	APP_TLS,
	APP_QUIC,
	APP_STUN,
	APP_NTP
};

/* By enum app, and ended by NULL */
extern const char *const app_names[];

/* Starts as zeros. */
struct identity {
	enum app app;
	char *host; /* in lower case; NULL if there is none */
	struct ndpi_flow_struct *flow;
	struct quic_hello *hello;
};

bool identify_start(void);
void identify_stop(void);

/* Takes in the flow's next IP packet, which @packet describes. True once there is no more to learn.
 */
bool identify(struct identity *identity, const struct sluice_packet *packet, struct octets ip);
void identity_clear(struct identity *identity);

/* What a TCP or UDP packet, or a later fragment of one, carries; absent for anything else. */
struct octets payload_of(const struct sluice_packet *packet, struct octets ip);
/* "*.example.net" stands for every name below example.net. */
bool host_matches(const char *pattern, const char *host);

#endif
