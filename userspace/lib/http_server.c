// SPDX-License-Identifier: GPL-2.0-or-later
/* libmicrohttpd, driven through its epoll descriptor. A request that waits is suspended. */
#include "lib/http_server.h"

#include <errno.h>
#include <microhttpd.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "lib/log.h"
#include "lib/timer.h"

#define IDLE_TIMEOUT_S 60
#define HEADERS_MAX 16384

struct http_server {
	struct http_server_options options;
	struct MHD_Daemon *daemon;
	struct event *readable, *timer;
	char *certificate, *key;
};

struct exchange {
	struct http_request request;
	struct http_server *server;
	struct MHD_Connection *connection;
	struct MHD_Response *response;
	int status;
	bool suspended;
};

static struct exchange *exchange_of(const struct http_request *request)
{
	return (struct exchange *)request;
}

const char *http_header(const struct http_request *request, const char *name)
{
	return MHD_lookup_connection_value(exchange_of(request)->connection, MHD_HEADER_KIND, name);
}

bool http_basic_credentials(const struct http_request *request, char **name, char **password)
{
	const char *header = http_header(request, "Authorization");
	g_autofree char *pair = NULL;
	const char *colon;
	size_t size;

	if (!header || g_ascii_strncasecmp(header, "Basic ", 6))
		return false;

	pair = (char *)g_base64_decode(header + 6, &size);
	colon = size ? memchr(pair, ':', size) : NULL;
	if (!colon || memchr(pair, '\0', size))
		return false;

	*name = g_strndup(pair, colon - pair);
	*password = g_strndup(colon + 1, pair + size - colon - 1);
	return true;
}

void http_respond(struct http_request *request, int status, const char *const *headers,
		  const void *body, size_t size)
{
	struct exchange *exchange = exchange_of(request);

	exchange->status = status;
	exchange->response =
		MHD_create_response_from_buffer(size, (void *)body, MHD_RESPMEM_MUST_COPY);
	for (; *headers; headers += 2)
		MHD_add_response_header(exchange->response, headers[0], headers[1]);

	if (exchange->suspended) {
		MHD_resume_connection(exchange->connection);
		event_active(exchange->server->timer, EV_TIMEOUT, 0);
	}
}

void http_refuse(struct http_request *request, int status, const char *challenge, const char *text)
{
	const char *headers[] = { "Content-Type", "text/plain; charset=utf-8",
				  challenge ? "WWW-Authenticate" : NULL, challenge, NULL };
	g_autofree char *line = g_strconcat(text, "\n", NULL);

	http_respond(request, status, headers, line, strlen(line));
}

static void refuse_size(struct http_request *request)
{
	char text[64];

	snprintf(text, sizeof(text), "the body is larger than %zu octets", request->body_max);
	http_refuse(request, MHD_HTTP_CONTENT_TOO_LARGE, NULL, text);
}

static struct exchange *begin_exchange(struct http_server *server,
				       struct MHD_Connection *connection, const char *method,
				       const char *path)
{
	const union MHD_ConnectionInfo *peer =
		MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS);
	struct exchange *exchange = g_new0(struct exchange, 1);
	struct http_request *request = &exchange->request;
	const char *length;

	exchange->server = server;
	exchange->connection = connection;
	request->method = method;
	request->path = path;
	request->source = endpoint_from_socket(peer->client_addr);
	request->is_tls = server->key;
	request->body = g_byte_array_sized_new(1);
	server->options.admit(request);

	length = http_header(request, "Content-Length");
	if (!exchange->response && length && g_ascii_strtoull(length, NULL, 10) > request->body_max)
		refuse_size(request);
	return exchange;
}

/*
 * An answer before the body closes the connection, and a client that is still sending may never
 * see it. So a small body is read and dropped, unless the client waits to be asked for it.
 */
static bool should_skip_body(const struct http_request *request)
{
	const char *length = http_header(request, "Content-Length");

	return http_header(request, "Expect") || http_header(request, "Transfer-Encoding") ||
	       (length && g_ascii_strtoull(length, NULL, 10) > 2 * request->body_max + HEADERS_MAX);
}

static enum MHD_Result on_request(void *server, struct MHD_Connection *connection, const char *path,
				  const char *method, const char *version, const char *data,
				  size_t *size, void **state)
{
	struct exchange *exchange = *state;

	if (!exchange) {
		*state = exchange = begin_exchange(server, connection, method, path);
		if (!exchange->response || !should_skip_body(&exchange->request))
			return MHD_YES;
	} else if (*size) {
		struct http_request *request = &exchange->request;

		/* Only a chunked body can grow too large here, and no answer can interrupt it. */
		if (!exchange->response && request->body->len + *size > request->body_max)
			return MHD_NO;
		if (!exchange->response)
			g_byte_array_append(request->body, (const uint8_t *)data, *size);
		*size = 0;
		return MHD_YES;
	} else if (!exchange->response) {
		exchange->request.serve(&exchange->request);
	}

	if (exchange->response)
		return MHD_queue_response(connection, exchange->status, exchange->response);

	exchange->suspended = true;
	MHD_suspend_connection(connection);
	return MHD_YES;
}

static void on_completed(void *server, struct MHD_Connection *connection, void **state,
			 enum MHD_RequestTerminationCode reason)
{
	struct exchange *exchange = g_steal_pointer(state);

	if (!exchange)
		return;

	g_clear_pointer(&exchange->response, MHD_destroy_response);
	g_byte_array_unref(exchange->request.body);
	g_free(exchange->request.identity);
	g_free(exchange);
}

static void on_library_message(void *server, const char *format, va_list arguments)
{
	char text[256];

	vsnprintf(text, sizeof(text), format, arguments);
	log_debug("HTTP: %s", g_strchomp(text));
}

static void on_activity(evutil_socket_t fd, short what, void *argument)
{
	struct http_server *server = argument;
	MHD_UNSIGNED_LONG_LONG delay_ms;

	MHD_run(server->daemon);
	if (MHD_get_timeout(server->daemon, &delay_ms) == MHD_YES)
		timer_start(server->timer, (int64_t)MIN(delay_ms, 1000));
}

static int listen_on(const struct endpoint *address)
{
	struct sockaddr_storage name;
	socklen_t length = endpoint_to_socket(address, &name);
	int fd = socket(name.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd >= 0 && !evutil_make_listen_socket_reuseable(fd) &&
	    !bind(fd, (struct sockaddr *)&name, length) && !listen(fd, SOMAXCONN))
		return fd;

	log_error("cannot listen for HTTP on %s: %s", endpoint_text(address).text, strerror(errno));
	if (fd >= 0)
		close(fd);
	return -1;
}

static bool start_daemon(struct http_server *server)
{
	unsigned int flags = MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME | MHD_USE_ERROR_LOG;
	struct MHD_OptionItem tls[] = {
		{ server->key ? MHD_OPTION_HTTPS_MEM_KEY : MHD_OPTION_END, 0, server->key },
		{ MHD_OPTION_HTTPS_MEM_CERT, 0, server->certificate },
		{ MHD_OPTION_HTTPS_PRIORITIES, 0, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1" },
		{ MHD_OPTION_END, 0, NULL },
	};
	int fd = listen_on(&server->options.address);

	if (fd < 0)
		return false;

	/* clang-format off */
	server->daemon = MHD_start_daemon(flags | (server->key ? MHD_USE_TLS : 0), 0, NULL, NULL,
		on_request, server,
		MHD_OPTION_EXTERNAL_LOGGER, on_library_message, server,
		MHD_OPTION_LISTEN_SOCKET, fd,
		MHD_OPTION_NOTIFY_COMPLETED, on_completed, server,
		MHD_OPTION_CONNECTION_LIMIT, HTTP_CONNECTIONS_MAX,
		MHD_OPTION_CONNECTION_TIMEOUT, IDLE_TIMEOUT_S,
		MHD_OPTION_CONNECTION_MEMORY_LIMIT, (size_t)HEADERS_MAX,
		MHD_OPTION_ARRAY, tls,
		MHD_OPTION_END);
	/* clang-format on */
	if (!server->daemon)
		log_error("cannot serve HTTP on %s; log_level: debug says why",
			  endpoint_text(&server->options.address).text);
	return server->daemon;
}

static bool read_file(const char *path, char **text)
{
	g_autoptr(GError) error = NULL;

	if (path && !g_file_get_contents(path, text, NULL, &error))
		log_error("%s", error->message);
	return !error;
}

struct http_server *http_server_open(struct event_base *loop,
				     const struct http_server_options *options)
{
	struct http_server *server = g_new0(struct http_server, 1);
	int fd;

	server->options = *options;
	if (!read_file(options->certificate, &server->certificate) ||
	    !read_file(options->key, &server->key) || !start_daemon(server)) {
		http_server_close(server);
		return NULL;
	}

	fd = MHD_get_daemon_info(server->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
	server->readable = event_new(loop, fd, EV_READ | EV_PERSIST, on_activity, server);
	server->timer = evtimer_new(loop, on_activity, server);
	event_add(server->readable, NULL);
	event_active(server->timer, EV_TIMEOUT, 0);
	return server;
}

void http_server_close(struct http_server *server)
{
	if (!server)
		return;

	g_clear_pointer(&server->readable, event_free);
	if (server->daemon) {
		MHD_run(server->daemon); /* sends the last answers */
		MHD_stop_daemon(server->daemon);
	}
	g_clear_pointer(&server->timer, event_free);
	g_free(server->certificate);
	g_free(server->key);
	g_free(server);
}
