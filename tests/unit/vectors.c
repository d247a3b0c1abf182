// SPDX-License-Identifier: GPL-2.0-or-later
/* The packet vectors, through the verdict in user space and through the XDP program. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <cmocka.h>

#include <err.h>
#include <glib/gstdio.h>
#include <sched.h>
#include <sys/wait.h>

#include "lib/log.h"
#include "vectors/drivers.h"

static char network[] = "ip -batch - <<END && echo 1 >/proc/sys/net/ipv6/conf/all/forwarding\n"
			"link add s5 type veth peer name ran\n"
			"link add sgi type veth peer name pdn\n"
			"address add " VECTOR_ACCESS_ADDRESS "/24 dev s5\n"
			"address add " VECTOR_SGI_ADDRESS "/24 dev sgi\n"
			"address add 2001:db8:1::1/64 dev sgi nodad\n"
			"link set ran up\nlink set pdn up\nlink set s5 up\nlink set sgi up\n"
			"neighbour add " VECTOR_PEER_ADDRESS " dev s5 lladdr 02:00:00:00:00:02\n"
			"neighbour add 198.19.0.2 dev sgi lladdr 02:00:00:00:00:03\n"
			"neighbour add 2001:db8:1::2 dev sgi lladdr 02:00:00:00:00:03\n"
			"route add default via 198.19.0.2\n"
			"route add ::/0 via 2001:db8:1::2\n"
			"END\n";

static vector_send_fn *sender;

static void vector_holds(void **state)
{
	g_autofree char *failure = vector_run(*state, sender);

	if (failure)
		fail_msg("%s", failure);
}

static int group_run(const char *backend)
{
	g_autofree struct CMUnitTest *tests = g_new0(struct CMUnitTest, vector_count);
	g_autofree char *state_dir = g_dir_make_tmp(NULL, NULL);
	g_autofree char *ids = g_build_filename(state_dir, "charging-id", NULL);
	char *command[] = { "/bin/sh", "-c", network, NULL };
	struct event_base *loop = event_base_new();
	int status, failed = 1;

	if (unshare(CLONE_NEWNET))
		err(1, "cannot make a network namespace");
	if (!g_spawn_sync(NULL, command, NULL, 0, NULL, NULL, NULL, NULL, &status, NULL) || status)
		errx(1, "cannot set up the network");
	for (size_t i = 0; i < vector_count; i++)
		tests[i] = (struct CMUnitTest){ .name = vectors[i].name,
						.test_func = vector_holds,
						.initial_state = (void *)&vectors[i] };

	if (vectors_open(backend, loop, state_dir))
		failed = _cmocka_run_group_tests(backend, tests, vector_count, NULL, NULL);
	vectors_close();
	event_base_free(loop);
	g_unlink(ids);
	g_rmdir(state_dir);
	return failed;
}

/* A process holds one gateway, so each backend has its own. */
int main(void)
{
	const struct {
		const char *backend;
		vector_send_fn *send;
	} drivers[] = { { "user", user_send }, { "xdp", xdp_send } };
	int failed = 0, status;

	log_threshold = LOG_LEVEL_WARNING;
	for (size_t i = 0; i < G_N_ELEMENTS(drivers); i++) {
		pid_t child = fork();

		sender = drivers[i].send;
		if (!child)
			return group_run(drivers[i].backend);
		waitpid(child, &status, 0);
		failed += WIFEXITED(status) ? WEXITSTATUS(status) : 1;
	}
	return failed;
}
