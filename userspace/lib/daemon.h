/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What every daemon does alike: "-c FILE", "--check", "--help" and "--version"; the keys state_dir,
 * control_socket and log_level; the event loop; SIGTERM, SIGINT and SIGHUP; and the commands
 * "status", "counters", "reload" and "help".
 */
#ifndef SLUICE_LIB_DAEMON_H
#define SLUICE_LIB_DAEMON_H

#include <event2/event.h>
#include <jansson.h>
#include <stdbool.h>

#include "lib/config.h"

struct daemon_ops {
	const char *name;
	const char *about;
	/*
	 * Reads a file into a new object, reporting faults through the nodes, and changes nothing
	 * else. @running is the object in force during a reload, else NULL: a change that needs a
	 * restart is reported as a fault.
	 */
	void *(*configure)(struct config_node *root, const void *running);
	/* Frees an object that never came into force. */
	void (*discard)(void *config);
	/* Takes @config, also on failure. Logs why it fails; stop() is called either way. */
	bool (*start)(void *config);
	/* Optional: takes @config in place of the one in force. */
	void (*reload)(void *config);
	/* Optional: adds the daemon's own fields to the answer to "status". */
	void (*status)(json_t *status);
	/* Optional: starts an orderly end while the loop still runs; daemon_exit() completes it. */
	void (*drain)(void);
	/* Frees everything, after the loop has ended. */
	void (*stop)(void);
};

int daemon_main(int argc, char **argv, const struct daemon_ops *ops);

/* Valid from start() to stop(). The directory exists, and is closed to other users. */
struct event_base *daemon_loop(void);
const char *daemon_state_dir(void);
void daemon_exit(int status);

#endif
