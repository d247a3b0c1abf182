/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SLUICE_EVENT_H
#define SLUICE_EVENT_H

#include "device.h"

/* False if no listener got it. */
bool sluice_event_mark(const struct sluice_env *env, const struct sluice_event *event);

/* The UE's packet is at the start of @skb or, without one, at @data. */
void sluice_event_copy(const struct sluice_env *env, u32 teid, u8 kind,
		       const struct sluice_packet *packet, const struct sk_buff *skb,
		       const void *data);

/* @skb starts at its UDP header. */
void sluice_event_tunnel(const struct sluice_env *env, const union sluice_address *source,
			 const struct sk_buff *skb);

#endif
