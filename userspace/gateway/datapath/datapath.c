// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/datapath/datapath.h"

#include <errno.h>
#include <glib.h>
#include <stdio.h>
#include <sys/un.h>
#include <unistd.h>

#include "gateway/datapath/grace.h"
#include "gateway/datapath/host.h"
#include "gateway/datapath/sharing.h"
#include "lib/log.h"

struct backend *datapath;
static int claim_fd = -1;

#define DROP_NAME(constant, name) name,
static const char *const drop_names[] = { SLUICE_SESSION_DROPS(DROP_NAME)
						  SLUICE_OTHER_DROPS(DROP_NAME) };

json_t *datapath_drops_json(const uint64_t *drops, size_t count)
{
	json_t *object = json_object();

	for (size_t reason = 0; reason < count; reason++)
		json_object_set_new(object, drop_names[reason], json_integer(drops[reason]));
	return object;
}

static const struct backend_ops *backend_choose(const char *name)
{
	const struct backend_ops *ops, *best = NULL;
	bool any = !strcmp(name, "auto");

	registry_for_each(ops, backends)
		if ((any ? !best || ops->preference > best->preference :
			   !strcmp(name, ops->name)) &&
		    ops->available())
			best = ops;
	if (!best)
		log_error("the datapath '%s' is not available on this kernel", name);
	return best;
}

/*
 * A start removes what a killed daemon left, so it must know that none is running. An abstract
 * socket's name belongs to the network namespace, and goes with its process.
 */
static bool device_claim(const char *device)
{
	struct sockaddr_un name = { .sun_family = AF_UNIX };

	snprintf(name.sun_path + 1, sizeof(name.sun_path) - 1, "sluice/%s", device);
	claim_fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (claim_fd >= 0 && !bind(claim_fd, (void *)&name, sizeof(name)))
		return true;
	log_error("cannot claim the device %s: %s", device,
		  errno == EADDRINUSE ? "another gateway is using it" : strerror(errno));
	return false;
}

static void release(void)
{
	grace_close();
	sharing_close();
	if (claim_fd >= 0)
		close(claim_fd);
	claim_fd = -1;
}

bool datapath_open(const char *name, const struct backend_config *config)
{
	const struct backend_ops *ops;

	if (!host_check(config))
		return false;
	ops = backend_choose(name);
	if (!ops)
		return false;

	grace_open(config->loop);
	sharing_open(config->policies, config->rules);
	if (device_claim(config->device))
		datapath = ops->open(config);
	if (!datapath) {
		release();
		return false;
	}
	log_info("the datapath is %s", ops->name);
	return true;
}

void datapath_close(void)
{
	if (!datapath)
		return;
	datapath_grace_wait();
	datapath->ops->close(datapath);
	datapath = NULL;
	release();
}

void datapath_status(json_t *status)
{
	json_t *object = json_pack("{s:s}", "backend", datapath->ops->name);
	uint64_t drops[SLUICE_DROP_COUNT];

	datapath_call(describe, object);
	if (!datapath_call(drops_read, drops))
		json_object_set_new(object, "drops", datapath_drops_json(drops, SLUICE_DROP_COUNT));
	json_object_set_new(status, "datapath", object);
}

void datapath_inject(const struct address *source, const uint8_t *gpdu, size_t size)
{
	int error = datapath->ops->inject ? datapath_call(inject, source, gpdu, size) : 0;

	if (error)
		log_limited("a G-PDU of %zu octets from %s is lost: %s", size,
			    address_text(source).text, strerror(-error));
}
