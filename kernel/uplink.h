/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SLUICE_UPLINK_H
#define SLUICE_UPLINK_H

#include <net/sock.h>

/* The tunnel sockets' encap_rcv. It consumes every buffer. */
int sluice_uplink_receive(struct sock *sk, struct sk_buff *skb);

#endif
