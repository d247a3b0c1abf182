// SPDX-License-Identifier: GPL-2.0-or-later
/* Sets up the kernel's own GTP-U driver, to talk to and to compare with. */
#include "selftests/rig.h"

#include <arpa/inet.h>
#include <linux/gtp.h>

static struct nlmsghdr *request_begin(void *buffer, uint16_t family, uint8_t command)
{
	struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
	struct genlmsghdr *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));

	request->nlmsg_type = family;
	request->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK;
	header->cmd = command;
	return request;
}

static void family_take(const struct nlmsghdr *message, const struct nlattr **attributes,
			void *data)
{
	module_get(attributes[CTRL_ATTR_FAMILY_ID], data, sizeof(uint16_t));
}

void rig_gtp_ko(int namespace, const char *role, const char *peer, uint32_t count)
{
	struct module_channel channel;
	struct nlmsghdr *request;
	uint16_t family = 0;
	uint32_t ifindex;

	rig_ip(namespace, "link add gtp0 mtu 1500 up type gtp role %s hsize 4096\n", role);
	ifindex = if_nametoindex("gtp0");

	/* Only the channel's socket and buffer are used. */
	rig_require(!module_channel_open(&channel));
	channel.sequence = 0;
	request = request_begin(channel.request, GENL_ID_CTRL, CTRL_CMD_GETFAMILY);
	mnl_attr_put_strz(request, CTRL_ATTR_FAMILY_NAME, "gtp");
	rig_require(!module_ask(&channel, family_take, &family));

	for (uint32_t slot = 0; slot < count; slot++) {
		request = request_begin(channel.request, family, GTP_CMD_NEWPDP);
		mnl_attr_put_u32(request, GTPA_LINK, ifindex);
		mnl_attr_put_u32(request, GTPA_VERSION, GTP_V1);
		mnl_attr_put_u32(request, GTPA_PEER_ADDRESS, inet_addr(peer));
		mnl_attr_put_u32(request, GTPA_MS_ADDRESS, rig_ue(slot));
		mnl_attr_put_u32(request, GTPA_I_TEI, rig_teid(slot));
		mnl_attr_put_u32(request, GTPA_O_TEI, rig_teid(slot));
		rig_require(!module_ask(&channel, NULL, NULL));
	}
	module_channel_close(&channel);
}
