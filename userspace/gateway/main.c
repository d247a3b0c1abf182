// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>

#include "gateway/gateway.h"
#include "lib/daemon.h"

#define DRAIN_POLL_US 5000

static struct event *drain_poll;

static void *configure(struct config_node *root, const void *running)
{
	return gateway_config_read(root, running);
}

static void discard(void *config)
{
	gateway_config_free(config);
}

static bool start(void *config)
{
	return gateway_start(config, daemon_loop(), daemon_state_dir());
}

static void reload(void *config)
{
	gateway_reload(config);
}

static void drain_check(int fd, short what, void *unused)
{
	if (!gateway_is_busy())
		daemon_exit(EXIT_SUCCESS);
}

static void drain(void)
{
	gateway_drain();
	drain_poll = event_new(daemon_loop(), -1, EV_PERSIST, drain_check, NULL);
	event_add(drain_poll, &(struct timeval){ .tv_usec = DRAIN_POLL_US });
}

static void stop(void)
{
	g_clear_pointer(&drain_poll, event_free);
	gateway_stop();
}

int main(int argc, char **argv)
{
	static const struct daemon_ops ops = {
		.name = "sluiced",
		.about = "A packet gateway (PGW and GGSN) that obeys the subscriber's data switch",
		.configure = configure,
		.discard = discard,
		.start = start,
		.reload = reload,
		.status = gateway_status,
		.drain = drain,
		.stop = stop,
	};

	return daemon_main(argc, argv, &ops);
}
