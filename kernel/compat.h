/* SPDX-License-Identifier: GPL-2.0 */
/* All that differs between the kernels from 6.1 to 6.12. */
#ifndef SLUICE_COMPAT_H
#define SLUICE_COMPAT_H

#include <linux/btf.h>
#include <linux/btf_ids.h>
#include <linux/netdevice.h>
#include <linux/version.h>
#include <net/genetlink.h>

/* Before it had a name of its own, a group's flag was that of a command. */
#ifndef GENL_MCAST_CAP_NET_ADMIN
#define GENL_MCAST_CAP_NET_ADMIN GENL_UNS_ADMIN_PERM
#endif

#ifndef __bpf_kfunc
#define __bpf_kfunc noinline
#endif

#ifndef BTF_KFUNCS_START
#define BTF_KFUNCS_START BTF_SET8_START
#define BTF_KFUNCS_END BTF_SET8_END
#endif

/* A stable release renamed netns_local, so Kbuild looks for the name. */
static inline void compat_set_lockless_and_local(struct net_device *dev)
{
#ifdef NETIF_F_LLTX
	dev->features |= NETIF_F_LLTX | NETIF_F_NETNS_LOCAL;
#else
	dev->lltx = true;
#ifdef SLUICE_HAVE_NETNS_IMMUTABLE
	dev->netns_immutable = true;
#else
	dev->netns_local = true;
#endif
#endif
}

static inline bool compat_takes_xdp_frames(const struct net_device *dev)
{
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 3, 0)
	return dev->netdev_ops->ndo_xdp_xmit;
#else
	return dev->xdp_features & NETDEV_XDP_ACT_NDO_XMIT;
#endif
}

#endif
