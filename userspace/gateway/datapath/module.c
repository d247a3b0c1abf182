// SPDX-License-Identifier: GPL-2.0-or-later
/* The "module" backend: each operation is one request to sluice.ko. */
#include "gateway/datapath/module.h"

#include <errno.h>

#include "gateway/datapath/host.h"
#include "gateway/datapath/netlink.h"
#include "gateway/datapath/prefixes.h"
#include "lib/log.h"

struct device_counters {
	uint64_t drops[SLUICE_DROP_COUNT];
	uint64_t xdp_packets;
};

static struct module *module_of(struct backend *backend)
{
	return (struct module *)backend;
}

static struct nlmsghdr *begin(struct backend *backend, uint8_t command, uint32_t number)
{
	return module_begin_entry(&module_of(backend)->channel, command, number, 0);
}

static int ask(struct backend *backend, module_reader *reader, void *data)
{
	struct module_channel *channel = &module_of(backend)->channel;
	int error = module_ask(channel, reader, data);

	if (error && channel->refusal[0])
		log_limited("the module refused a request: %s", channel->refusal);
	return error;
}

static int tell(struct backend *backend)
{
	return ask(backend, NULL, NULL);
}

static bool module_available(void)
{
	struct module_channel channel;

	if (module_channel_open(&channel))
		return false;
	module_channel_close(&channel);
	return true;
}

static int device_create(const char *name)
{
	struct rtnl_request request;
	struct nlattr *link_info;

	rtnl_begin(&request, RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, sizeof(struct ifinfomsg));
	mnl_attr_put_strz(&request.header, IFLA_IFNAME, name);
	link_info = mnl_attr_nest_start(&request.header, IFLA_LINKINFO);
	mnl_attr_put_strz(&request.header, IFLA_INFO_KIND, SLUICE_LINK_KIND);
	mnl_attr_nest_end(&request.header, link_info);
	return rtnl_send(&request, NULL, NULL);
}

static int device_start(struct module *module, const struct backend_config *config)
{
	struct sluice_setup setup = {
		.settings = config->settings,
		.ipv4 = config->access_ipv4.words[3],
		.ipv6 = shared_address(&config->access_ipv6),
		.link = if_nametoindex(config->access_interface),
		.policies = config->policies,
	};

	for (size_t i = 0; i < config->sgi_count; i++)
		setup.link_shared |= !strcmp(config->sgi_interfaces[i], config->access_interface);
	module->channel.ifindex = if_nametoindex(config->device);
	module_put_fields(module_begin(&module->channel, SLUICE_CMD_DEVICE_START, 0),
			  sluice_setup_fields, &setup);
	return module_ask(&module->channel, NULL, NULL);
}

static void module_close(struct backend *backend)
{
	struct module *module = module_of(backend);

	module_xdp_detach(module);
	module_events_close(module);
	if (module->channel.ifindex)
		host_link_delete(module->channel.ifindex);
	module_channel_close(&module->channel);
	g_free(module);
}

static void report_failure(const struct module *module, const struct backend_config *config,
			   int error)
{
	bool ipv4 = address_is_set(&config->access_ipv4),
	     ipv6 = address_is_set(&config->access_ipv6);
	const char *refusal = module->channel.refusal;

	if (error == -EADDRNOTAVAIL || error == -EADDRINUSE)
		log_error("cannot bind the GTP-U port on %s%s%s: %s",
			  ipv4 ? address_text(&config->access_ipv4).text : "",
			  ipv4 && ipv6 ? " or " : "",
			  ipv6 ? address_text(&config->access_ipv6).text : "", strerror(-error));
	else
		log_error("cannot start the device %s: %s", config->device,
			  *refusal ? refusal : strerror(-error));
}

static struct backend *module_open(const struct backend_config *config)
{
	struct module *module;
	int error;

	if (!host_clear_device(config->device))
		return NULL;
	module = g_new0(struct module, 1);
	module->backend.ops = &module_backend;

	error = module_channel_open(&module->channel) ?: module_events_open(module, config);
	if (!error)
		error = device_create(config->device) ?: device_start(module, config);
	if (error)
		report_failure(module, config, error);
	if (error || !host_route_pools(config)) {
		module_close(&module->backend);
		return NULL;
	}
	module_xdp_attach(module, config);
	return &module->backend;
}

static void counters_take(const struct nlmsghdr *message, const struct nlattr **attributes,
			  void *data)
{
	struct device_counters *counters = data;

	module_get_nested(attributes[SLUICE_A_DEVICE_DROPS], sluice_drop_fields, counters->drops);
	module_get(attributes[SLUICE_A_DEVICE_XDP_PACKETS], &counters->xdp_packets,
		   sizeof(counters->xdp_packets));
}

static int counters_read(struct backend *backend, struct device_counters *counters)
{
	*counters = (struct device_counters){};
	module_begin(&module_of(backend)->channel, SLUICE_CMD_DEVICE_GET, 0);
	return ask(backend, counters_take, counters);
}

static void describe(struct backend *backend, json_t *status)
{
	struct device_counters counters;

	module_xdp_describe(module_of(backend), status);
	if (!counters_read(backend, &counters))
		json_object_set_new(status, "xdp_packets",
				    json_integer((json_int_t)counters.xdp_packets));
}

static int drops_read(struct backend *backend, uint64_t drops[SLUICE_DROP_COUNT])
{
	struct device_counters counters;
	int error = counters_read(backend, &counters);

	memcpy(drops, counters.drops, sizeof(counters.drops));
	return error;
}

static int allow_peers(struct backend *backend, const struct prefix *prefixes, size_t count)
{
	struct nlmsghdr *request = module_begin(&module_of(backend)->channel, SLUICE_CMD_DEVICE_SET,
						count * MODULE_NEST_ROOM);

	for (size_t i = 0; i < count; i++) {
		struct sluice_prefix prefix = { shared_address(&prefixes[i].address),
						shared_length(&prefixes[i]) };

		module_put_nested(request, SLUICE_A_DEVICE_ALLOWED_PEER, sluice_prefix_fields,
				  &prefix);
	}
	return tell(backend);
}

static int peer_set(struct backend *backend, uint32_t number, const struct address *address)
{
	if (address)
		mnl_attr_put(begin(backend, SLUICE_CMD_PEER_SET, number), SLUICE_A_PEER_ADDRESS,
			     sizeof(*address), address);
	else
		begin(backend, SLUICE_CMD_PEER_DEL, number);
	return tell(backend);
}

static int classifier_set(struct backend *backend, uint32_t number,
			  const struct sluice_match *matches, size_t count)
{
	struct nlmsghdr *request =
		module_begin_entry(&module_of(backend)->channel, SLUICE_CMD_SERVICES_SET, number,
				   count * MODULE_NEST_ROOM);

	for (size_t i = 0; i < count; i++)
		module_put_nested(request, SLUICE_A_SERVICES_MATCH, sluice_match_fields,
				  &matches[i]);
	return tell(backend);
}

static int policy_set(struct backend *backend, uint32_t number, const struct sluice_policy *policy,
		      const struct sluice_rule *rules)
{
	struct nlmsghdr *request =
		module_begin_entry(&module_of(backend)->channel, SLUICE_CMD_POLICY_SET, number,
				   (size_t)policy->rule_count * MODULE_NEST_ROOM);

	module_put_fields(request, sluice_policy_fields, policy);
	for (size_t i = 0; i < policy->rule_count; i++)
		module_put_nested(request, SLUICE_A_POLICY_RULE, sluice_rule_fields, &rules[i]);
	return tell(backend);
}

static void policy_delete(struct backend *backend, uint32_t number)
{
	begin(backend, SLUICE_CMD_POLICY_DEL, number);
	tell(backend);
}

static int session_add(struct backend *backend, uint32_t slot,
		       const struct backend_identity *identity)
{
	struct sluice_session session = { .teid = identity->teid,
					  .ipv4 = identity->ipv4,
					  .ipv6 = identity->ipv6 };

	module_put_fields(begin(backend, SLUICE_CMD_SESSION_NEW, slot), sluice_session_fields,
			  &session);
	return tell(backend);
}

static int session_grow(struct backend *backend, uint32_t slot, uint32_t count)
{
	if (count > SLUICE_CELLS_MAX)
		return -ENOSPC;
	mnl_attr_put_u8(begin(backend, SLUICE_CMD_SESSION_SET, slot), SLUICE_A_SESSION_CELLS,
			count);
	return tell(backend);
}

static int session_bind(struct backend *backend, uint32_t slot, uint64_t binding)
{
	struct nlmsghdr *request = begin(backend, SLUICE_CMD_SESSION_SET, slot);

	mnl_attr_put_u32(request, SLUICE_A_SESSION_POLICY, sluice_binding_policy(binding));
	mnl_attr_put_u16(request, SLUICE_A_SESSION_PEER, sluice_binding_peer(binding));
	mnl_attr_put_u32(request, SLUICE_A_SESSION_PEER_TEID, sluice_binding_teid(binding));
	return tell(backend);
}

static void session_stop(struct backend *backend, uint32_t slot)
{
	mnl_attr_put(begin(backend, SLUICE_CMD_SESSION_SET, slot), SLUICE_A_SESSION_STOPPED, 0, "");
	tell(backend);
}

static void session_delete(struct backend *backend, uint32_t slot)
{
	begin(backend, SLUICE_CMD_SESSION_DEL, slot);
	tell(backend);
}

static void annex_take(const struct nlmsghdr *message, const struct nlattr **attributes, void *data)
{
	uint64_t drops[SLUICE_DROP_COUNT];
	struct sluice_annex *annex = data;

	module_get_nested(attributes[SLUICE_A_USAGE_DROPS], sluice_drop_fields, drops);
	memcpy(annex->drops, drops, sizeof(annex->drops));
	module_get_fields(attributes, sluice_annex_fields, annex);
}

static int annex_read(struct backend *backend, uint32_t slot, struct sluice_annex *annex)
{
	*annex = (struct sluice_annex){};
	begin(backend, SLUICE_CMD_USAGE_GET, slot);
	return ask(backend, annex_take, annex);
}

static struct nlmsghdr *begin_cell(struct backend *backend, uint8_t command, uint32_t slot,
				   uint32_t cell)
{
	struct nlmsghdr *request = begin(backend, command, slot);

	mnl_attr_put_u8(request, SLUICE_A_USAGE_CELL, MIN(cell, SLUICE_CELLS_MAX));
	return request;
}

static void cell_take(const struct nlmsghdr *message, const struct nlattr **attributes, void *data)
{
	module_get(attributes[SLUICE_A_USAGE_DATA], data, sizeof(union sluice_cell));
}

static int cell_read(struct backend *backend, uint32_t slot, uint32_t cell,
		     union sluice_cell *value)
{
	begin_cell(backend, SLUICE_CMD_USAGE_GET, slot, cell);
	return ask(backend, cell_take, value);
}

static int meter_set(struct backend *backend, uint32_t slot, uint32_t cell, uint64_t limit,
		     uint64_t mark)
{
	struct nlmsghdr *request = begin_cell(backend, SLUICE_CMD_USAGE_SET, slot, cell);

	mnl_attr_put_u64(request, SLUICE_A_USAGE_LIMIT, limit);
	mnl_attr_put_u64(request, SLUICE_A_USAGE_MARK, mark);
	return tell(backend);
}

static int meter_add(struct backend *backend, uint32_t slot, uint32_t cell, const uint64_t bytes[2])
{
	struct nlmsghdr *request = begin_cell(backend, SLUICE_CMD_USAGE_SET, slot, cell);

	mnl_attr_put_u64(request, SLUICE_A_USAGE_ADD_UPLINK, bytes[SLUICE_UPLINK]);
	mnl_attr_put_u64(request, SLUICE_A_USAGE_ADD_DOWNLINK, bytes[SLUICE_DOWNLINK]);
	return tell(backend);
}

static void flow_take(const struct nlmsghdr *message, const struct nlattr **attributes, void *data)
{
	module_get_fields(attributes, sluice_flow_fields, data);
}

static int flow_judge(struct backend *backend, uint64_t tag, uint64_t facts, bool watch,
		      struct sluice_flow *before)
{
	struct sluice_flow finding = { .tag = tag, .facts = facts, .watched = watch };

	*before = (struct sluice_flow){};
	module_put_fields(module_begin(&module_of(backend)->channel, SLUICE_CMD_FLOW_SET, 0),
			  sluice_flow_fields, &finding);
	return ask(backend, flow_take, before);
}

static void tunnel_listen(struct backend *backend,
			  void (*receive)(const struct endpoint *from, const uint8_t *message,
					  size_t size))
{
	module_of(backend)->tunnel_receive = receive;
}

static int tunnel_send(struct backend *backend, const struct endpoint *to, const uint8_t *message,
		       size_t size)
{
	struct nlmsghdr *request;

	if (size > UINT16_MAX - MNL_ATTR_HDRLEN)
		return -EMSGSIZE;
	request = module_begin(&module_of(backend)->channel, SLUICE_CMD_TUNNEL_SEND, size);
	mnl_attr_put(request, SLUICE_A_EVENT_ADDRESS, sizeof(to->address), &to->address);
	mnl_attr_put_u16(request, SLUICE_A_EVENT_PORT, to->port);
	mnl_attr_put(request, SLUICE_A_EVENT_DATA, size, message);
	return tell(backend);
}

const struct backend_ops module_backend = {
	.name = "module",
	.preference = 10,
	.available = module_available,
	.open = module_open,
	.close = module_close,
	.describe = describe,
	.drops_read = drops_read,
	.allow_peers = allow_peers,
	.peer_set = peer_set,
	.classifier_set = classifier_set,
	.policy_set = policy_set,
	.policy_delete = policy_delete,
	.session_add = session_add,
	.session_grow = session_grow,
	.session_bind = session_bind,
	.session_stop = session_stop,
	.session_delete = session_delete,
	.annex_read = annex_read,
	.cell_read = cell_read,
	.meter_set = meter_set,
	.meter_add = meter_add,
	.flow_judge = flow_judge,
	.tunnel_listen = tunnel_listen,
	.tunnel_send = tunnel_send,
};
REGISTRY_ADD(backends, module_backend);
