/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the parts of the "module" backend share. */
#ifndef SLUICE_GATEWAY_MODULE_H
#define SLUICE_GATEWAY_MODULE_H

#include "gateway/datapath/backend.h"
#include "gateway/datapath/module_netlink.h"

struct module_listener {
	struct mnl_socket *socket;
	struct event *readable;
	struct module *module;
	enum module_group group;
	bool overrun;
};

struct module {
	struct backend backend;
	struct module_channel channel;

	struct module_listener listeners[MODULE_GROUPS];
	void (*event)(const struct sluice_event *event, const uint8_t *packet, size_t size);
	void (*events_lost)(void);
	void (*tunnel_receive)(const struct endpoint *from, const uint8_t *message, size_t size);

	struct module_bpf *program;
	uint32_t attached[BACKEND_INTERFACES_MAX + 1];
	size_t attached_count;
	const char *why_alone; /* if it is attached nowhere */
};

extern const struct backend_ops module_backend;

/* module_events.c */
int module_events_open(struct module *module, const struct backend_config *config);
void module_events_close(struct module *module);

/* module_xdp.c: the module works without it, so it cannot fail. */
void module_xdp_attach(struct module *module, const struct backend_config *config);
void module_xdp_detach(struct module *module);
void module_xdp_describe(const struct module *module, json_t *status);

#endif
