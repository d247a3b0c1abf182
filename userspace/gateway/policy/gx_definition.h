/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads a Charging-Rule-Definition (TS 29.212 5.3.4). It knows nothing of sessions. */
#ifndef SLUICE_GATEWAY_POLICY_GX_DEFINITION_H
#define SLUICE_GATEWAY_POLICY_GX_DEFINITION_H

#include "gateway/config/config.h"
#include "lib/diameter_gx_rule.h"
#include "proto/gtp.h"
#include "proto/tft.h"

struct gx_definition {
	uint32_t precedence;
	unsigned int filter_count;
	struct tft_filter filters[GX_MAX_FILTERS];
	bool closed[2]; /* by direction */
	struct gtp_qos qos;
	struct charging_key key;
	char monitoring_key[GX_NAME_SIZE];
};

/* A rule of which nothing has been said yet */
#define GX_DEFINITION_BLANK ((struct gx_definition){ .precedence = UINT32_MAX })

/*
 * Lays @members over @rule: what they leave out stays as it is. @own is the UE's IPv4 and IPv6
 * address; filters that cannot match those are left out. After a failure, @rule is of no use.
 */
enum gx_rule_failure gx_definition_read(struct diameter_avp members, const struct address own[2],
					struct gx_definition *rule);
/* The QCI and ARP of a QoS-Information or Default-EPS-Bearer-QoS; false if one is out of range. */
bool gx_class_read(struct diameter_avp group, struct gtp_qos *qos);
/*
 * Names and monitoring keys are octets, and some PCRFs use binary numbers. They are held as text,
 * with a backslash before a zero or a backslash. Reading fails on one that is empty or too long.
 */
bool gx_key_read(struct diameter_avp avp, char key[GX_NAME_SIZE]);
void gx_key_put(struct diameter_writer *writer, uint32_t id, const char *key);
/* Online or Offline, as an enum charging_method */
void gx_method_read(struct diameter_avp avp, uint8_t *method);

#endif
