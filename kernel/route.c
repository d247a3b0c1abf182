// SPDX-License-Identifier: GPL-2.0
/*
 * Asks the FIB where an uplink packet goes, before the verdict, which counts only what can be
 * forwarded. It needs no socket buffer, so that XDP gets the same answer.
 */
#include <linux/inetdevice.h>
#include <net/addrconf.h>
#include <net/arp.h>
#include <net/inet_ecn.h>
#include <net/ip6_route.h>
#include <net/ip_fib.h>
#include <net/ndisc.h>
#include <net/nexthop.h>

#include "env.h"
#include "peer.h"
#include "route.h"

static struct neighbour *neighbour_ipv4(struct net_device *dev, __be32 address)
{
	return __ipv4_neigh_lookup_noref(dev, (__force u32)address);
}

/* A route's gateway may be of the other family. */
static struct neighbour *neighbour_of(const struct fib_nh_common *next,
				      const union sluice_address *destination)
{
	if (next->nhc_gw_family == AF_INET)
		return neighbour_ipv4(next->nhc_dev, next->nhc_gw.ipv4);
	if (next->nhc_gw_family == AF_INET6)
		return __ipv6_neigh_lookup_noref_stub(next->nhc_dev, &next->nhc_gw.ipv6);
	if (sluice_address_is_ipv4(destination))
		return neighbour_ipv4(next->nhc_dev, sluice_in4(destination));
	return __ipv6_neigh_lookup_noref_stub(next->nhc_dev, destination);
}

/* Whether @address is in the subnet of the device's own address on @link. */
static bool in_access_subnet(const struct sluice_env *env, struct net_device *link,
			     const union sluice_address *address)
{
	const struct inet6_ifaddr *ifa6;
	const struct in_ifaddr *ifa4;
	struct in_device *in4;
	struct inet6_dev *in6;

	if (sluice_address_is_ipv4(address)) {
		in4 = __in_dev_get_rcu(link);
		if (!in4)
			return false;
		for (ifa4 = rcu_dereference(in4->ifa_list); ifa4;
		     ifa4 = rcu_dereference(ifa4->ifa_next))
			if ((__force u32)ifa4->ifa_local == env->setup.ipv4)
				return inet_ifa_match(sluice_in4(address), ifa4);
		return false;
	}

	in6 = __in6_dev_get(link);
	if (!in6)
		return false;
	list_for_each_entry_rcu(ifa6, &in6->addr_list, if_list)
		if (ipv6_addr_equal(&ifa6->addr, sluice_in6(&env->setup.ipv6)))
			return ipv6_prefix_equal(&ifa6->addr, sluice_in6(address),
						 ifa6->prefix_len);
	return false;
}

static enum sluice_reach reach_by(const struct sluice_env *env, const struct fib_nh_common *next,
				  const struct sluice_packet *packet, struct sluice_hop *hop)
{
	struct net_device *dev = next->nhc_dev;

	hop->ifindex = dev->ifindex;
	if (!next->nhc_lwtstate)
		hop->dev = dev;
	if (sluice_is_device(dev))
		return SLUICE_REACH_UE;
	hop->neighbour = neighbour_of(next, &packet->remote);

	if (dev->ifindex == env->setup.link &&
	    (!env->setup.link_shared || in_access_subnet(env, dev, &packet->remote)))
		return SLUICE_REACH_ACCESS;
	return SLUICE_REACH_PDN;
}

static enum sluice_reach reach_of_type(u8 type)
{
	if (type == RTN_LOCAL || type == RTN_ANYCAST)
		return SLUICE_REACH_HOST;
	if (type == RTN_BROADCAST || type == RTN_MULTICAST)
		return SLUICE_REACH_LINK;
	return SLUICE_REACH_NOWHERE;
}

static enum sluice_reach lookup_ipv4(struct sluice_env *env, const struct sluice_packet *packet,
				     struct sluice_hop *hop)
{
	struct flowi4 flow = {
		.flowi4_iif = env->dev->ifindex,
		.flowi4_tos = packet->tos & ~INET_ECN_MASK,
		.flowi4_proto = packet->protocol,
		.daddr = sluice_in4(&packet->remote),
		.saddr = sluice_in4(&packet->local),
	};
	struct fib_result result;
	enum sluice_reach reach;

	if (fib_lookup(dev_net(env->dev), &flow, &result, 0))
		return SLUICE_REACH_NOWHERE;
	if (result.type != RTN_UNICAST)
		return reach_of_type(result.type);

	hop->mtu = result.fi->fib_mtu ?: READ_ONCE(result.nhc->nhc_dev->mtu);
	reach = reach_by(env, result.nhc, packet, hop);
	/* The choice among several paths is not exported. */
	if (fib_info_num_path(result.fi) > 1)
		hop->dev = NULL;
	return reach;
}

static enum sluice_reach lookup_ipv6(struct sluice_env *env, const struct sluice_packet *packet,
				     struct sluice_hop *hop)
{
	struct flowi6 flow = {
		.flowi6_iif = env->dev->ifindex,
		.flowi6_proto = packet->protocol,
		.flowlabel = ip6_make_flowinfo(packet->tos, htonl(packet->flow_label)),
		.daddr = *sluice_in6(&packet->remote),
		.saddr = *sluice_in6(&packet->local),
	};
	struct net *net = dev_net(env->dev);
	struct fib6_result result = {};

	if (ipv6_stub->fib6_lookup(net, flow.flowi6_iif, &flow, &result, RT6_LOOKUP_F_HAS_SADDR) ||
	    IS_ERR_OR_NULL(result.f6i) || result.f6i == net->ipv6.fib6_null_entry)
		return SLUICE_REACH_NOWHERE;
	if (result.fib6_type != RTN_UNICAST)
		return reach_of_type(result.fib6_type);

	ipv6_stub->fib6_select_path(net, &result, &flow, 0, false, NULL, RT6_LOOKUP_F_HAS_SADDR);
	if (result.fib6_flags & RTF_REJECT)
		return SLUICE_REACH_NOWHERE;
	hop->mtu = ipv6_stub->ip6_mtu_from_fib6(&result, &flow.daddr, &flow.saddr);
	return reach_by(env, &result.nh->nh_common, packet, hop);
}

void sluice_route_uplink(struct sluice_env *env, const struct sluice_packet *packet,
			 struct sluice_verdict *verdict, struct sluice_hop *hop)
{
	*hop = (struct sluice_hop){ .mtu = U32_MAX };
	if (unlikely(sluice_is_link_scope(packet)))
		verdict->reach = SLUICE_REACH_LINK;
	else if (packet->flags & SLUICE_PACKET_IPV6)
		verdict->reach = lookup_ipv6(env, packet, hop);
	else
		verdict->reach = lookup_ipv4(env, packet, hop);

	if (verdict->reach == SLUICE_REACH_PDN && sluice_is_peer(env, &packet->remote))
		verdict->reach = SLUICE_REACH_ACCESS;
	verdict->ifindex = hop->ifindex;
	verdict->undeliverable =
		(packet->hop_limit <= 1 && verdict->reach != SLUICE_REACH_HOST) ||
		(packet->length > hop->mtu && (packet->flags & SLUICE_PACKET_DONT_FRAGMENT));
}

void sluice_route_hop(const struct dst_entry *dst, const union sluice_address *address,
		      struct sluice_hop *hop)
{
	const struct rtable *rt4 = (const struct rtable *)dst;

	*hop = (struct sluice_hop){};
	if (dst_xfrm(dst) || dst->lwtstate)
		return;
	hop->dev = dst->dev;
	hop->mtu = dst_mtu(dst);

	if (!sluice_address_is_ipv4(address))
		hop->neighbour = __ipv6_neigh_lookup_noref_stub(
			hop->dev, rt6_nexthop((const struct rt6_info *)dst, sluice_in6(address)));
	else if (rt4->rt_gw_family == AF_INET6)
		hop->neighbour = __ipv6_neigh_lookup_noref_stub(hop->dev, &rt4->rt_gw6);
	else
		hop->neighbour = neighbour_ipv4(hop->dev, rt_nexthop(rt4, sluice_in4(address)));
}
