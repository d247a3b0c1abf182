// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/datapath/host.h"

#include <errno.h>
#include <glib.h>
#include <linux/capability.h>
#include <net/if_arp.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "gateway/datapath/netlink.h"
#include "lib/log.h"

static int link_parse(const struct nlmsghdr *message, void *data)
{
	const struct ifinfomsg *info = mnl_nlmsg_get_payload(message);
	const struct nlattr *found[IFLA_MAX + 1];
	struct host_link *link = data;

	rtnl_attributes(message, sizeof(*info), found, IFLA_MAX);
	link->ifindex = info->ifi_index;
	link->mtu = rtnl_u32(found[IFLA_MTU], 0);
	link->running = info->ifi_flags & IFF_RUNNING;
	link->is_virtual = found[IFLA_LINKINFO];
	link->ours = found[IFLA_IFALIAS] &&
		     !strcmp(mnl_attr_get_str(found[IFLA_IFALIAS]), HOST_DEVICE_ALIAS);
	link->ethernet = info->ifi_type == ARPHRD_ETHER && found[IFLA_ADDRESS] &&
			 mnl_attr_get_payload_len(found[IFLA_ADDRESS]) == ETH_ALEN;
	if (link->ethernet)
		memcpy(link->mac, mnl_attr_get_payload(found[IFLA_ADDRESS]), ETH_ALEN);
	return MNL_CB_OK;
}

int host_link_read(const char *name, struct host_link *link)
{
	struct rtnl_request request;

	*link = (struct host_link){};
	rtnl_begin(&request, RTM_GETLINK, 0, sizeof(struct ifinfomsg));
	mnl_attr_put_strz(&request.header, IFLA_IFNAME, name);
	return rtnl_send(&request, link_parse, link);
}

int host_link_delete(uint32_t ifindex)
{
	struct rtnl_request request;
	struct ifinfomsg *info = rtnl_begin(&request, RTM_DELLINK, 0, sizeof(*info));

	info->ifi_index = ifindex;
	return rtnl_send(&request, NULL, NULL);
}

static char *sysctl_path(const char *family, const char *interface, const char *key)
{
	return g_strdup_printf("/proc/sys/net/%s/conf/%s/%s", family, interface, key);
}

/* -1 if it cannot be read. */
static int sysctl_read(const char *family, const char *interface, const char *key)
{
	g_autofree char *path = sysctl_path(family, interface, key);
	g_autofree char *text = NULL;

	return g_file_get_contents(path, &text, NULL, NULL) ? strtol(text, NULL, 10) : -1;
}

bool host_sysctl(const char *family, const char *interface, const char *key, int value)
{
	g_autofree char *path = sysctl_path(family, interface, key);
	FILE *file;

	if (sysctl_read(family, interface, key) == value)
		return true;
	file = fopen(path, "we");
	if (file) {
		fprintf(file, "%d\n", value);
		if (!fclose(file))
			return true;
	}
	log_error("cannot set %s to %d: %s", path, value, strerror(errno));
	return false;
}

static bool has_capability(int capability)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct data[_LINUX_CAPABILITY_U32S_3] = {};

	return !syscall(SYS_capget, &header, data) &&
	       (data[CAP_TO_INDEX(capability)].effective & CAP_TO_MASK(capability));
}

static bool check_privileges(void)
{
	bool admin = has_capability(CAP_SYS_ADMIN);
	g_autofree char *missing =
		g_strconcat(has_capability(CAP_NET_ADMIN) ? "" : " CAP_NET_ADMIN",
			    has_capability(CAP_NET_RAW) ? "" : " CAP_NET_RAW",
			    admin || has_capability(CAP_BPF) ? "" : " CAP_BPF",
			    admin || has_capability(CAP_PERFMON) ? "" : " CAP_PERFMON", NULL);

	if (*missing)
		log_error("privileges are missing: run as root, or grant%s", missing);
	return !*missing;
}

static bool check_interface(const char *name, const char *role)
{
	if (if_nametoindex(name))
		return true;
	log_error("the %s interface '%s' does not exist", role, name);
	return false;
}

bool host_check(const struct backend_config *config)
{
	bool good = check_privileges();

	good &= check_interface(config->access_interface, "access");
	for (size_t i = 0; i < config->sgi_count; i++)
		good &= check_interface(config->sgi_interfaces[i], "SGi");
	return good;
}

bool host_clear_device(const char *name)
{
	struct host_link link;
	int error;

	if (host_link_read(name, &link))
		return true;
	if (!link.ours) {
		log_error("'%s' exists and is not ours: give the key 'device' another name", name);
		return false;
	}
	error = host_link_delete(link.ifindex);
	if (error)
		log_error("cannot remove the old device %s: %s", name, strerror(-error));
	return !error;
}

static int device_bring_up(uint32_t ifindex)
{
	struct rtnl_request request;
	struct ifinfomsg *info = rtnl_begin(&request, RTM_SETLINK, 0, sizeof(*info));

	info->ifi_index = ifindex;
	info->ifi_flags = info->ifi_change = IFF_UP;
	mnl_attr_put_strz(&request.header, IFLA_IFALIAS, HOST_DEVICE_ALIAS);
	return rtnl_send(&request, NULL, NULL);
}

static bool route_add(const struct prefix *prefix, uint32_t ifindex)
{
	struct rtnl_request request;
	struct rtmsg *route =
		rtnl_begin(&request, RTM_NEWROUTE, NLM_F_CREATE | NLM_F_EXCL, sizeof(*route));
	int error;

	route->rtm_family = address_family(&prefix->address);
	route->rtm_dst_len = prefix->length;
	route->rtm_table = RT_TABLE_MAIN;
	route->rtm_protocol = RTPROT_STATIC;
	route->rtm_scope = route->rtm_family == AF_INET ? RT_SCOPE_LINK : RT_SCOPE_UNIVERSE;
	route->rtm_type = RTN_UNICAST;
	rtnl_put_address(&request, RTA_DST, &prefix->address);
	mnl_attr_put_u32(&request.header, RTA_OIF, ifindex);

	error = rtnl_send(&request, NULL, NULL);
	if (error)
		log_error("cannot route the pool %s: %s", prefix_text(prefix).text,
			  error == -EEXIST ? "the host has a route for it already" :
					     strerror(-error));
	return !error;
}

/*
 * IPv4 forwarding can be turned on for our interfaces alone. For IPv6 it is the whole host's, and
 * turning it on makes the host ignore router advertisements, so that is left to the operator.
 */
static bool forwarding_enable(const struct backend_config *config, bool needs_ipv6)
{
	for (size_t i = 0; i < config->sgi_count; i++)
		if (!host_sysctl("ipv4", config->sgi_interfaces[i], "forwarding", 1))
			return false;
	if (needs_ipv6 && sysctl_read("ipv6", "all", "forwarding") != 1)
		log_warning("IPv6 will not be forwarded until net.ipv6.conf.all.forwarding is 1");

	/* A packet from one UE to another comes in by the device and leaves by it. */
	return host_sysctl("ipv4", config->device, "forwarding", 1) &&
	       host_sysctl("ipv4", config->device, "send_redirects", 0);
}

bool host_route_pools(const struct backend_config *config)
{
	bool needs_ipv6 = address_is_set(&config->access_ipv6);
	uint32_t ifindex = if_nametoindex(config->device);
	int error = device_bring_up(ifindex);

	if (error) {
		log_error("cannot bring %s up: %s", config->device, strerror(-error));
		return false;
	}
	for (size_t i = 0; i < config->pool_count; i++) {
		needs_ipv6 |= !address_is_ipv4(&config->pools[i].prefix.address);
		if (!route_add(&config->pools[i].prefix, ifindex))
			return false;
	}
	return forwarding_enable(config, needs_ipv6);
}
