/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the readers of the configuration's sections share. */
#ifndef SLUICE_GATEWAY_CONFIG_READ_H
#define SLUICE_GATEWAY_CONFIG_READ_H

#include "gateway/config/config.h"

struct reading {
	struct gateway_config *config;
	const struct gateway_config *running; /* NULL except in a reload */
	/* For each service, a match that rests only on what a UE can forge. */
	struct config_node *forgeable[SLUICE_SERVICES_MAX];
};

void services_read(struct reading *reading, struct config_node *services);
/* Once the APNs are read: adds the built-in service, checks the limits and warns. */
void services_finish(struct reading *reading, struct config_node *root);
void apns_read(struct reading *reading, struct config_node *apns);
void apn_free(struct apn *apn);

void interface_read(struct config_node *node, char name[IF_NAMESIZE]);
/* A list of at most one address of each family. */
void address_pair_read(struct config_node *list, struct address *ipv4, struct address *ipv6);
/* A number, a range, or a name such as "ef". */
bool dscp_read(struct config_node *node, uint32_t *low, uint32_t *high);
/* In a reload: reports @key of @mapping if its value has @changed. */
void needs_restart(struct config_node *mapping, const char *key, bool changed);

#endif
