/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A PCRF for labs. Each session gets the first policy of the file that fits its IMSI and APN. */
#ifndef SLUICE_SIM_PCRF_H
#define SLUICE_SIM_PCRF_H

#include "lib/diameter.h"
#include "lib/diameter_gx_rule.h"

/* Each is a NULL-terminated list of names. */
struct pcrf_rule_set {
	char **rules; /* those that the file does not define are the gateway's own */
	char **bases;
};

struct pcrf_policy {
	char *imsi, *apn; /* patterns with * and ? */
	uint32_t result;
	struct pcrf_rule_set install;
	bool has_ambr;
	uint64_t ambr[2];
	uint64_t triggers;
	uint64_t revalidate_ms;
	uint64_t grant; /* octets between two reports of the session's usage; 0 for none */
	/* While data is off; undone when it is on again. */
	struct pcrf_rule_set off_install, off_remove;
};

struct pcrf_config {
	struct diameter_config diameter;
	bool data_off_feature;
	GHashTable *rules;
	GArray *policies;
};

void *pcrf_configure(struct config_node *root, const void *running);
void pcrf_config_free(void *config);
/* NULL if none fits. */
const struct pcrf_policy *pcrf_policy_for(const struct pcrf_config *config, const char *imsi,
					  const char *apn);

#endif
