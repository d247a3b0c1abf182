/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SLUICE_DOWNLINK_H
#define SLUICE_DOWNLINK_H

#include <linux/ipv6.h>
#include <linux/udp.h>

#include "peer.h"

#define SLUICE_OVERHEAD \
	(sizeof(struct ipv6hdr) + sizeof(struct udphdr) + sizeof(struct sluice_gtpu))
#define SLUICE_HEADROOM (SLUICE_OVERHEAD + HH_DATA_MOD + HH_DATA_ALIGN(ETH_HLEN))
#define SLUICE_MTU_MAX (U16_MAX - SLUICE_OVERHEAD)

struct sluice_verdict;

netdev_tx_t sluice_downlink_xmit(struct sk_buff *skb, struct net_device *dev);

/* Sends a judged packet, in a buffer with SLUICE_HEADROOM. It consumes that and the path's dst. */
void sluice_downlink_send(struct sluice_env *env, struct sk_buff *skb,
			  const struct sluice_packet *packet, const struct sluice_verdict *verdict,
			  const struct sluice_path *path);

#endif
