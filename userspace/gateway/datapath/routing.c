// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/datapath/routing.h"

#include <errno.h>
#include <linux/fib_rules.h>
#include <string.h>
#include <unistd.h>

#include "gateway/datapath/netlink.h"

#define NEIGHBOUR_KNOWN (NUD_REACHABLE | NUD_STALE | NUD_DELAY | NUD_PROBE | NUD_PERMANENT)
/* The priorities of the rules that every host has. */
#define RULE_MAIN 32766
#define RULE_DEFAULT 32767
#define DISCARD_PORT 9

static bool is_ip(int family)
{
	return family == AF_INET || family == AF_INET6;
}

static int rule_parse(const struct nlmsghdr *message, void *data)
{
	const struct fib_rule_hdr *rule = mnl_nlmsg_get_payload(message);
	const struct nlattr *found[FRA_MAX + 1];
	struct routing *routing = data;
	uint32_t priority;

	rtnl_attributes(message, sizeof(*rule), found, FRA_MAX);
	priority = rtnl_u32(found[FRA_PRIORITY], 0);
	if (is_ip(rule->family) && !(priority == 0 && rule->table == RT_TABLE_LOCAL) &&
	    !(priority == RULE_MAIN && rule->table == RT_TABLE_MAIN) &&
	    !(priority == RULE_DEFAULT && rule->table == RT_TABLE_DEFAULT))
		routing->has_rules = true;
	return MNL_CB_OK;
}

static uint32_t route_mtu(const struct nlattr *metrics)
{
	const struct nlattr *metric;

	if (metrics) {
		mnl_attr_for_each_nested(metric, metrics)
			if (mnl_attr_get_type(metric) == RTAX_MTU)
				return rtnl_u32(metric, 0);
	}
	return 0;
}

static int route_parse(const struct nlmsghdr *message, void *data)
{
	const struct rtmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *found[RTA_MAX + 1];
	struct routing *routing = data;
	struct route route = {};

	if (!is_ip(header->rtm_family) || (header->rtm_flags & RTM_F_CLONED))
		return MNL_CB_OK;
	rtnl_attributes(message, sizeof(*header), found, RTA_MAX);
	route.prefix.length = header->rtm_dst_len;
	route.prefix.address = rtnl_address(found[RTA_DST]);
	if (!found[RTA_DST] && header->rtm_family == AF_INET)
		route.prefix.address = address_from_ipv4(&(uint32_t){ 0 });

	if (header->rtm_table == RT_TABLE_LOCAL)
		g_array_append_val(routing->locals, route.prefix);
	if (header->rtm_table != RT_TABLE_MAIN)
		return MNL_CB_OK;
	if (routing->routes->len == ROUTING_ROUTES_MAX) {
		routing->too_many = true;
		return MNL_CB_STOP;
	}

	route.gateway = rtnl_address(found[RTA_GATEWAY]);
	route.ifindex = rtnl_u32(found[RTA_OIF], 0);
	route.metric = rtnl_u32(found[RTA_PRIORITY], 0);
	route.mtu = route_mtu(found[RTA_METRICS]);
	route.plain = header->rtm_type == RTN_UNICAST && route.ifindex && !header->rtm_tos &&
		      !header->rtm_src_len && !found[RTA_MULTIPATH] && !found[RTA_ENCAP] &&
		      !found[RTA_VIA] && !(header->rtm_flags & (RTNH_F_DEAD | RTNH_F_LINKDOWN));
	/* Of routes with equal metrics, the kernel lists and takes the first. */
	g_array_prepend_val(routing->routes, route);
	return MNL_CB_OK;
}

static int address_parse_local(const struct nlmsghdr *message, void *data)
{
	const struct ifaddrmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *found[IFA_MAX + 1];
	struct routing *routing = data;
	struct prefix local;

	rtnl_attributes(message, sizeof(*header), found, IFA_MAX);
	local.address = rtnl_address(found[IFA_LOCAL] ?: found[IFA_ADDRESS]);
	local.length = header->ifa_family == AF_INET ? 32 : 128;
	if (is_ip(header->ifa_family))
		g_array_append_val(routing->locals, local);
	return MNL_CB_OK;
}

static int dump(uint16_t type, size_t header_size, mnl_cb_t parse, void *data)
{
	struct rtnl_request request;

	rtnl_begin(&request, type, NLM_F_DUMP, header_size);
	return rtnl_send(&request, parse, data);
}

static int by_falling_metric(const void *a, const void *b)
{
	const struct route *first = a, *second = b;

	return (first->metric < second->metric) - (first->metric > second->metric);
}

int routing_read(struct routing *routing)
{
	int error;

	g_array_set_size(routing->routes, 0);
	g_array_set_size(routing->locals, 0);
	routing->has_rules = routing->too_many = false;

	/* A kernel without policy routing has no rules to list. */
	error = dump(RTM_GETRULE, sizeof(struct fib_rule_hdr), rule_parse, routing);
	if (!error || error == -EOPNOTSUPP)
		error = dump(RTM_GETROUTE, sizeof(struct rtmsg), route_parse, routing);
	if (!error && routing->too_many) {
		/* The dump was broken off, perhaps before the local table. */
		g_array_set_size(routing->routes, 0);
		error = dump(RTM_GETADDR, sizeof(struct ifaddrmsg), address_parse_local, routing);
	}
	g_array_sort(routing->routes, by_falling_metric);
	return error;
}

static gboolean neighbour_equal(const void *a, const void *b)
{
	const struct neighbour *first = a, *second = b;

	return first->ifindex == second->ifindex &&
	       address_equal(&first->address, &second->address);
}

GHashTable *neighbours_new(void)
{
	/* The address is a neighbour's first member. */
	return g_hash_table_new_full(address_hash, neighbour_equal, g_free, NULL);
}

static int neighbour_parse(const struct nlmsghdr *message, void *neighbours)
{
	const struct ndmsg *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *found[NDA_MAX + 1];
	struct neighbour *neighbour;

	rtnl_attributes(message, sizeof(*header), found, NDA_MAX);
	if (!is_ip(header->ndm_family) || !(header->ndm_state & NEIGHBOUR_KNOWN) ||
	    !found[NDA_LLADDR] || mnl_attr_get_payload_len(found[NDA_LLADDR]) != ETH_ALEN)
		return MNL_CB_OK;

	neighbour = g_new0(struct neighbour, 1);
	neighbour->address = rtnl_address(found[NDA_DST]);
	neighbour->ifindex = header->ndm_ifindex;
	neighbour->stale = header->ndm_state & NUD_STALE;
	memcpy(neighbour->mac, mnl_attr_get_payload(found[NDA_LLADDR]), ETH_ALEN);
	g_hash_table_add(neighbours, neighbour);
	return MNL_CB_OK;
}

int neighbours_read(GHashTable *neighbours)
{
	g_hash_table_remove_all(neighbours);
	return dump(RTM_GETNEIGH, sizeof(struct ndmsg), neighbour_parse, neighbours);
}

const struct neighbour *neighbour_find(GHashTable *neighbours, uint32_t ifindex,
				       const struct address *address)
{
	struct neighbour key = { .address = *address, .ifindex = ifindex };

	return g_hash_table_lookup(neighbours, &key);
}

void neighbour_use(uint32_t ifindex, const struct address *address)
{
	struct rtnl_request request;
	struct ndmsg *header = rtnl_begin(&request, RTM_NEWNEIGH, NLM_F_CREATE, sizeof(*header));

	header->ndm_family = address_family(address);
	header->ndm_ifindex = ifindex;
	header->ndm_flags = NTF_USE;
	rtnl_put_address(&request, NDA_DST, address);
	rtnl_send(&request, NULL, NULL);
}

/*
 * On a link that has just come up, the link-local address is still tentative, and the kernel then
 * solicits only on behalf of a packet of the host's own. So it gets an empty one to discard.
 */
void neighbour_solicit(uint32_t ifindex, const struct address *address)
{
	struct sockaddr_storage name;
	socklen_t size = endpoint_to_socket(&(struct endpoint){ *address, DISCARD_PORT }, &name);
	int fd;

	if (address_is_ipv4(address)) {
		neighbour_use(ifindex, address);
		return;
	}
	fd = socket(AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd < 0)
		return;
	if (!setsockopt(fd, SOL_SOCKET, SO_BINDTOIFINDEX, &ifindex, sizeof(ifindex)))
		sendto(fd, NULL, 0, 0, (struct sockaddr *)&name, size);
	close(fd);
}
