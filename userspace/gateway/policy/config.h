/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The keys that docs/policy.md and docs/data-switch.md describe. */
#ifndef SLUICE_GATEWAY_POLICY_CONFIG_H
#define SLUICE_GATEWAY_POLICY_CONFIG_H

#include "gateway/session/session.h"
#include "lib/diameter.h"
#include "proto/operator_container.h"

struct policy_apn {
	bool uses_pcrf;
	bool falls_back; /* to local policy, while no PCRF answers */
	bool drops_unmatched;
	bool sealed_only;
	GPtrArray *rules; /* the names of those that hold under local policy */
};

struct container_config {
	uint32_t id;
	struct operator_secret master; /* of size 0 if there is none */
	GHashTable *secrets;           /* by IMSI */
};

struct notice_config {
	char *url; /* NULL if the IMS is not told */
	char *token, *ca;
	uint64_t timeout_ms, give_up_ms;
};

struct policy_config {
	struct diameter_config diameter;
	struct diameter_client_config gx;
	bool gx_failover;
	uint64_t gx_retry_ms;
	GHashTable *rules;      /* see gx_rules_find() */
	GHashTable *rule_bases; /* from a name to a GPtrArray of its rules' names */
	struct container_config container;
	struct notice_config notice;
};

void policy_configure(struct config_node *root, struct gateway_config *config,
		      const struct gateway_config *running);
void policy_config_free(struct gateway_config *config);

static inline const struct policy_config *policy_config(void)
{
	return gateway_config()->parts[PART_POLICY];
}

static inline const struct policy_apn *policy_apn(const struct session *session)
{
	return session_apn(session)->parts[PART_POLICY];
}

#endif
