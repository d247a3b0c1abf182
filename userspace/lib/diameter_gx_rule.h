/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * PCC rules as people write them, for the gateway's predefined rules and the simulator's PCRF:
 *
 *   voice:
 *     flows: ["permit out 17 from 203.0.113.70 to assigned"]
 *     qci: 1
 *     gbr: 64 kbit/s
 */
#ifndef SLUICE_LIB_DIAMETER_GX_RULE_H
#define SLUICE_LIB_DIAMETER_GX_RULE_H

#include "lib/config.h"
#include "lib/diameter_gx.h"

#define GX_NAME_SIZE 128  /* of a rule, a rule base or a monitoring key, with the final zero */
#define GX_MAX_FILTERS 32 /* in one rule */

/* A table from the name of each rule in @mapping to the members of its Charging-Rule-Definition. */
GHashTable *gx_rules_read(struct config_node *mapping);
/* Absent if there is no such rule. It points into the table. */
struct diameter_avp gx_rules_find(GHashTable *rules, const char *name);
/* One rate for both directions, or "uplink" and "downlink". */
bool gx_rates_read(struct config_node *node, uint64_t rates[2]);

#endif
