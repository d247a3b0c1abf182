/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * sluice-ppg, the push proxy gateway.
 *
 *   terminals ── sip_server, subscribe, register ──▶ subscription ──▶ user
 *                     ▲                                                 │ choice
 *                     └────────── notify ◀── dispatch ◀── lane ◀────────┘
 *   senders ───── web, pap_server ──▶ submit ──▶ message ──▶ report ──▶ senders
 *
 * Memory holds the truth and the store a copy. Nothing is acknowledged, delivered or reported
 * before the change that it rests on is durable.
 */
#ifndef SLUICE_PUSH_PPG_H
#define SLUICE_PUSH_PPG_H

#include <jansson.h>

#include "lib/sip/digest.h"
#include "lib/store.h"
#include "push/config.h"

struct ppg {
	struct push_config *config;
	struct store *store;
	struct digest *digest;
	bool stopping;
};

extern struct ppg ppg;

/* Whether changes must be refused for now. */
static inline bool ppg_is_busy(void)
{
	return ppg.stopping || store_is_congested(ppg.store);
}

#endif
