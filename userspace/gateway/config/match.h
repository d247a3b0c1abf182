/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The matches of services, as the classifier takes them. */
#ifndef SLUICE_GATEWAY_CONFIG_MATCH_H
#define SLUICE_GATEWAY_CONFIG_MATCH_H

#include "gateway/config/read.h"

/* A clause that every packet satisfies. */
struct sluice_clause clause_for(uint8_t service);
/* @remote may be NULL. */
void match_add(struct gateway_config *config, const struct sluice_clause *clause,
	       const struct prefix *remote);
void match_read(struct reading *reading, struct config_node *node, uint8_t service);

#endif
