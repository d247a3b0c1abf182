/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Requests to rtnetlink, one at a time. */
#ifndef SLUICE_GATEWAY_NETLINK_H
#define SLUICE_GATEWAY_NETLINK_H

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>

#include "lib/address.h"

struct rtnl_request {
	struct nlmsghdr header;
	char body[1024];
};

/* Starts a request, and gives its zeroed family header of @size octets. */
void *rtnl_begin(struct rtnl_request *request, uint16_t type, uint16_t flags, size_t size);
/* @reply, which may be NULL, gets each message of the answer. Gives 0 or a negative errno. */
int rtnl_send(struct rtnl_request *request, mnl_cb_t reply, void *data);

/* Fills @table, of @max + 1 entries, with the attributes after a family header of @size. */
void rtnl_attributes(const struct nlmsghdr *message, size_t size, const struct nlattr **table,
		     uint16_t max);
/* An attribute that is NULL or has the wrong size gives an unset address, or @otherwise. */
struct address rtnl_address(const struct nlattr *attribute);
uint32_t rtnl_u32(const struct nlattr *attribute, uint32_t otherwise);
void rtnl_put_address(struct rtnl_request *request, uint16_t type, const struct address *address);

static inline int address_family(const struct address *address)
{
	return address_is_ipv4(address) ? AF_INET : AF_INET6;
}

#endif
