/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The sections "cdr" and "gy" of the gateway's configuration, and each APN's "charging". */
#ifndef SLUICE_GATEWAY_CHARGING_SETTINGS_H
#define SLUICE_GATEWAY_CHARGING_SETTINGS_H

#include "gateway/charging/ga.h"
#include "gateway/charging/spool.h"
#include "gateway/config/config.h"
#include "lib/diameter.h"

#define TARIFF_TIMES_MAX 48

struct cdr_settings {
	struct spool_settings files; /* its directory is "" without the section */
	struct ga_settings ga;
	uint32_t queue;
	uint64_t volume; /* 0 for no limit */
	uint32_t time_s; /* 0 for no limit */
	uint32_t changes;
	uint16_t tariff_minutes[TARIFF_TIMES_MAX]; /* of the local day */
	unsigned int tariff_count;
};

struct gy_settings {
	struct diameter_client_config client;
	char service_context[NAME_SIZE];
	int failure_handling;
	bool failover;
	uint32_t threshold_percent;
	uint32_t holding_s, retry_s;
	uint64_t continue_volume;
	uint32_t continue_s;
	uint64_t restricted_services;
};

struct apn_charging {
	uint32_t rating_group;
	uint32_t characteristics;
	bool online, offline;
};

struct charging_settings {
	struct cdr_settings cdr;
	struct gy_settings gy;
	struct apn_charging apns[];
};

void settings_read(struct config_node *root, struct gateway_config *config,
		   const struct gateway_config *running);

static inline const struct charging_settings *settings(void)
{
	return gateway_config()->parts[PART_CHARGING];
}

static inline bool settings_have_cdr(void)
{
	return *settings()->cdr.files.directory;
}

static inline bool settings_have_gy(void)
{
	return settings()->gy.client.peer_count;
}

/* The first tariff time after @now; 0 if there is none. */
int64_t settings_next_tariff(const struct cdr_settings *cdr, int64_t now);

#endif
