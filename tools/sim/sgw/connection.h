/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A UE's PDN connection and its bearers. On 2G and 3G they are PDP contexts, and EBIs are NSAPIs.
 */
#ifndef SLUICE_SIM_SGW_CONNECTION_H
#define SLUICE_SIM_SGW_CONNECTION_H

#include "proto/tft.h"
#include "sim/sgw/settings.h"

struct traffic {
	uint64_t packets, bytes;
};

struct bearer {
	uint8_t ebi;
	uint8_t access; /* enum access: where the gateway knows it to be */
	struct gtp_qos qos;
	/* The gateway's end. A context that the GGSN has asked for, and is yet to be made, has
	 * none. */
	struct address address;
	uint32_t teid;
	GArray *filters;
	struct traffic uplink, downlink;
	/* Of the GGSN's request, to be sent back in the Create PDP Context Request */
	struct gtp_number correlation_id;
	GBytes *tft;
};

struct connection {
	struct ue *ue;
	const struct connection_settings *settings;
	bool wanted, active;
	bool unreported;     /* the UE has news for the gateway */
	bool switch_known;   /* the gateway has said that it supports the data switch */
	uint32_t local_teid; /* of the control plane; a bearer's has its EBI added */
	struct address gateway;
	uint32_t teid;
	struct gtp_paa addresses;
	GBytes *options; /* the gateway's PCO; kept only for a UE that can be shown */
	GSList *bearers; /* the default bearer first */
	struct tun *tun;
	struct traffic uplink, downlink;
	/* Linux sends the fragments of a packet in a row, and all take the first one's bearer. */
	uint32_t fragment_id;
	uint8_t fragment_ebi;
};

void connection_table_init(void);
void connection_table_free(void);
/* By the local TEID of the control plane or of one of its bearers */
struct connection *connection_find(uint32_t local_teid);
struct bearer *connection_find_bearer(uint32_t local_teid);
size_t connection_count(void);

/* Gives it a TEID and a default bearer. Fails if the UE has no EBI left. */
bool connection_prepare(struct connection *connection);
/* After the gateway has accepted it. Returns NULL, or why its device failed, to be freed. */
char *connection_activate(struct connection *connection, const struct gtp_paa *addresses,
			  struct octets options);
/* Forgets all that the network gave, without telling anyone. */
void connection_release(struct connection *connection);

struct bearer *connection_bearer(const struct connection *connection, unsigned int ebi);
/* NULL if the UE has no EBI left. */
struct bearer *connection_add_bearer(struct connection *connection);
void connection_remove_bearer(struct connection *connection, struct bearer *bearer);
/* An absent @tft changes nothing. */
enum tft_result connection_apply_tft(struct bearer *bearer, struct octets tft);
struct bearer *connection_pick_bearer(struct connection *connection, struct octets uplink_packet);

static inline struct bearer *connection_default_bearer(const struct connection *connection)
{
	return connection->bearers->data;
}

static inline uint32_t connection_bearer_teid(const struct connection *connection,
					      const struct bearer *bearer)
{
	return connection->local_teid | bearer->ebi;
}

static inline void traffic_count(struct traffic *traffic, size_t size)
{
	traffic->packets++;
	traffic->bytes += size;
}

#endif
