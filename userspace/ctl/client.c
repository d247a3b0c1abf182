// SPDX-License-Identifier: GPL-2.0-or-later
#include "ctl/client.h"

#include <errno.h>
#include <glib.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "ctl/output.h"
#include "lib/control_socket.h"

#define SILENCE_TIMEOUT_S 120

static char *encode_command(int argc, const char *const *argv)
{
	json_auto_t *words = json_array();
	g_autofree char *text = NULL;

	for (int i = 0; i < argc; i++) {
		if (json_array_append_new(words, json_string(argv[i]))) {
			output_error("'%s' is not UTF-8", argv[i]);
			return NULL;
		}
	}

	text = json_dumps(words, JSON_COMPACT);
	return g_strconcat(text, "\n", NULL);
}

static int connect_to(const char *path)
{
	const struct timeval timeout = { .tv_sec = SILENCE_TIMEOUT_S };
	struct sockaddr_un name = { .sun_family = AF_UNIX };
	const char *hint = "";
	int fd;

	if (g_strlcpy(name.sun_path, path, sizeof(name.sun_path)) >= sizeof(name.sun_path)) {
		output_error("%s: a socket's path has at most %d octets", path,
			     CONTROL_PATH_SIZE - 1);
		return -1;
	}

	fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (fd >= 0 && !setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)) &&
	    !setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout)) &&
	    !connect(fd, (struct sockaddr *)&name, sizeof(name)))
		return fd;

	if (errno == ENOENT || errno == ECONNREFUSED)
		hint = "; is the daemon running? -s names another socket";
	else if (errno == EACCES)
		hint = "; only the daemon's user may connect";
	output_error("cannot connect to %s: %s%s", path, strerror(errno), hint);
	if (fd >= 0)
		close(fd);
	return -1;
}

static int print_answer(FILE *stream)
{
	struct output_list *list = NULL;
	g_autofree char *line = NULL;
	json_auto_t *message = NULL;
	size_t size = 0;
	bool timed_out;
	json_t *value;

	while (getline(&line, &size, stream) > 0) {
		message = json_loads(line, 0, NULL);
		value = json_object_get(message, "row");
		if (!value)
			break;

		if (!list)
			list = output_list_begin();
		output_list_add(list, json_incref(value));
		json_decref(message);
		message = NULL;
	}
	timed_out = ferror(stream) && errno == EAGAIN;

	if (list || json_object_get(message, "end"))
		output_list_end(list ? list : output_list_begin());

	if ((value = json_object_get(message, "result")))
		output_value(json_incref(value));
	else if (json_is_string(value = json_object_get(message, "error")))
		return output_error("%s", json_string_value(value));
	else if (timed_out)
		return output_error("the daemon has not answered for %d s", SILENCE_TIMEOUT_S);
	else if (!json_object_get(message, "end"))
		return output_error("the daemon's answer broke off");
	return EXIT_SUCCESS;
}

int client_run(const char *path, int argc, const char *const *argv)
{
	g_autofree char *command = encode_command(argc, argv);
	int fd = command ? connect_to(path) : -1;
	FILE *stream;
	int status;

	if (fd < 0)
		return EXIT_FAILURE;

	/* If the daemon refuses the command half-way, its answer says why. */
	send(fd, command, strlen(command), MSG_NOSIGNAL);

	stream = fdopen(fd, "r");
	status = print_answer(stream);
	fclose(stream);
	return status;
}
