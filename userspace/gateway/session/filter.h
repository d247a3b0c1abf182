/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Packet filters in the datapath's form. These touch only the conditions of a struct sluice_rule.
 */
#ifndef SLUICE_GATEWAY_SESSION_FILTER_H
#define SLUICE_GATEWAY_SESSION_FILTER_H

#include "gateway/session/session.h"

/* Makes @rule match every packet. */
void filter_open(struct sluice_rule *rule);
/* Makes it match only what @filter matches too. False if that is nothing, for this session. */
bool filter_narrow(struct sluice_rule *rule, const struct tft_filter *filter,
		   const struct session *session);

#endif
