// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/datapath/netlink.h"

#include <errno.h>
#include <string.h>

#define REPLY_MAX 32768

void *rtnl_begin(struct rtnl_request *request, uint16_t type, uint16_t flags, size_t size)
{
	memset(request, 0, sizeof(*request));
	mnl_nlmsg_put_header(request);
	request->header.nlmsg_type = type;
	request->header.nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK | flags;
	return mnl_nlmsg_put_extra_header(&request->header, size);
}

/* Each request has a socket of its own, so a dump that is broken off leaves nothing behind. */
int rtnl_send(struct rtnl_request *request, mnl_cb_t reply, void *data)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
	char buffer[REPLY_MAX] __attribute__((aligned(NLMSG_ALIGNTO)));
	ssize_t result;

	if (!socket)
		return -errno;
	result = mnl_socket_sendto(socket, request, request->header.nlmsg_len);
	while (result > 0) {
		result = mnl_socket_recvfrom(socket, buffer, sizeof(buffer));
		if (result > 0)
			result = mnl_cb_run(buffer, result, 0, 0, reply, data);
	}
	if (result)
		result = -errno;
	mnl_socket_close(socket);
	return result;
}

void rtnl_attributes(const struct nlmsghdr *message, size_t size, const struct nlattr **table,
		     uint16_t max)
{
	const struct nlattr *attribute;

	memset(table, 0, (max + 1) * sizeof(*table));
	mnl_attr_for_each(attribute, message, size)
		if (mnl_attr_get_type(attribute) <= max)
			table[mnl_attr_get_type(attribute)] = attribute;
}

struct address rtnl_address(const struct nlattr *attribute)
{
	size_t size = attribute ? mnl_attr_get_payload_len(attribute) : 0;

	if (size == sizeof(struct in_addr))
		return address_from_ipv4(mnl_attr_get_payload(attribute));
	if (size == sizeof(struct in6_addr))
		return address_from_ipv6(mnl_attr_get_payload(attribute));
	return (struct address){};
}

uint32_t rtnl_u32(const struct nlattr *attribute, uint32_t otherwise)
{
	if (!attribute || mnl_attr_get_payload_len(attribute) != sizeof(uint32_t))
		return otherwise;
	return mnl_attr_get_u32(attribute);
}

void rtnl_put_address(struct rtnl_request *request, uint16_t type, const struct address *address)
{
	size_t skip = address_is_ipv4(address) ? ADDRESS_IPV4_OFFSET : 0;

	mnl_attr_put(&request->header, type, sizeof(*address) - skip, address->octets + skip);
}
