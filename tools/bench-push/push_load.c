// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The load of "tools/bench push": many terminals behind one trusted proxy, and one sender. It
 * shares the machine with the gateway, so it parses no more than it must.
 *
 *   push-load GATEWAY PROXY USERS            subscribes one terminal for each user
 *   push-load GATEWAY PROXY USERS PUSHES     pushes to them at random, and answers each NOTIFY
 */
#include <err.h>
#include <glib.h>
#include <stdio.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "lib/address.h"

#define SIP_PORT 5060
#define HTTP_PORT 80
#define CONNECTIONS 256
#define WINDOW 512 /* begun, and not yet seen in a NOTIFY */
#define PATIENCE_MS 30000
#define CONTENT_SIZE 200
#define CREDENTIALS "YmVuY2g6YmVuY2g=" /* bench:bench */

struct connection {
	int fd;
	size_t size;
	char input[2048];
};

static const char *gateway, *proxy;
static long users, begun, notified, accepted;
static GHashTable *seen;
static int sip;

static int connect_to(int type, uint16_t local_port, uint16_t port)
{
	struct sockaddr_storage local, remote;
	const int buffer = 8 << 20;
	struct endpoint from, to;
	socklen_t length;
	int fd;

	if (!endpoint_parse(proxy, local_port, &from) || !endpoint_parse(gateway, port, &to))
		errx(EXIT_FAILURE, "GATEWAY and PROXY are addresses");

	endpoint_to_socket(&from, &local);
	length = endpoint_to_socket(&to, &remote);
	fd = socket(remote.ss_family, type, 0);
	setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &buffer, sizeof(buffer));
	if (bind(fd, (void *)&local, length) || connect(fd, (void *)&remote, length))
		err(EXIT_FAILURE, "cannot connect to %s", endpoint_text(&to).text);
	return fd;
}

static void send_all(int fd, const char *data, size_t size)
{
	if (send(fd, data, size, MSG_NOSIGNAL) != (ssize_t)size)
		err(EXIT_FAILURE, "cannot send");
}

static void subscribe(long user)
{
	g_autofree char *request = g_strdup_printf(
		"SUBSCRIBE sip:user%1$ld@example.net SIP/2.0\r\n"
		"Via: SIP/2.0/UDP %2$s;branch=z9hG4bKproxy%1$ld\r\n"
		"Via: SIP/2.0/UDP [2001:db8:100::1]:5060;branch=z9hG4bKterminal%1$ld\r\n"
		"Record-Route: <sip:%2$s;lr>, <sip:pcscf.example.net;lr>\r\n"
		"From: <sip:user%1$ld@example.net>;tag=%1$016lx\r\nTo: <sip:user%1$ld@example.net>\r\n"
		"Call-ID: %1$032lx@terminal.example.net\r\nCSeq: 1 SUBSCRIBE\r\n"
		"P-Asserted-Identity: <sip:user%1$ld@example.net>, <tel:+1555%1$07ld>\r\n"
		"P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010019b01\r\n"
		"Contact: <sip:ue@[2001:db8:100::1]:5060>;+sip.instance=\"<urn:gsma:imei:35000000-%1$06ld-0>\"\r\n"
		"Event: ua-profile;profile-type=oma-app;appid=\"mail;q=0.7, chat;q=0.6\"\r\n"
		"Accept: text/plain, message/external-body\r\nContent-Length: 0\r\n\r\n",
		user, proxy);

	send_all(sip, request, strlen(request));
}

static void push(const struct connection *connection, long number)
{
	char body[1024], request[1400];
	int size = snprintf(
		body, sizeof(body),
		"--b\r\nContent-Type: application/xml\r\n\r\n<?xml version=\"1.0\"?>\n"
		"<!DOCTYPE pap PUBLIC \"-//WAPFORUM//DTD PAP 2.0//EN\" \"pap_2.0.dtd\">\n"
		"<pap><push-message push-id=\"%d-%ld@bench\"><address address-value="
		"\"WAPPUSH=user%d%%40example.net/TYPE=USER@ppg\"/></push-message></pap>\r\n"
		"--b\r\nContent-Type: text/plain\r\nX-Wap-Application-Id: mail\r\n\r\n"
		"%0*ld\r\n--b--\r\n",
		getpid(), number, g_random_int_range(0, users), CONTENT_SIZE, number);

	size = snprintf(request, sizeof(request),
			"POST /pap HTTP/1.1\r\nHost: ppg\r\nAuthorization: Basic " CREDENTIALS
			"\r\n"
			"Content-Type: multipart/related; boundary=b; type=\"application/xml\"\r\n"
			"Content-Length: %d\r\n\r\n%s",
			size, body);
	send_all(connection->fd, request, size);
}

static char *copy_header(char *out, const char *request, const char *name)
{
	const char *start = strstr(request, name);
	const char *end = start ? strchr(start + 2, '\r') : NULL;

	if (!end)
		errx(EXIT_FAILURE, "a header is missing in:\n%s", request);
	return mempcpy(out, start, end - start);
}

static void answer_notifies(void)
{
	char request[2048], response[2 * sizeof(request)];
	ssize_t size;

	while ((size = recv(sip, request, sizeof(request) - 1, MSG_DONTWAIT)) > 0) {
		char *out = stpcpy(response, "SIP/2.0 200 OK");

		request[size] = '\0';
		if (g_str_has_prefix(request, "SIP/2.0 200 ")) {
			accepted++;
			continue;
		}
		if (!g_str_has_prefix(request, "NOTIFY "))
			errx(EXIT_FAILURE, "unexpected:\n%s", request);

		/* A retransmission has the same Via, and does not count. */
		out = copy_header(out, request, "\r\nVia:");
		notified += g_hash_table_add(seen, g_strndup(response, out - response));
		out = copy_header(out, request, "\r\nFrom:");
		out = copy_header(out, request, "\r\nTo:");
		out = copy_header(out, request, "\r\nCall-ID:");
		out = copy_header(out, request, "\r\nCSeq:");
		out = stpcpy(out, "\r\nContent-Length: 0\r\n\r\n");
		send_all(sip, response, out - response);
	}
}

/* Returns whether the response is complete. */
static bool read_response(struct connection *connection)
{
	ssize_t size = recv(connection->fd, connection->input + connection->size,
			    sizeof(connection->input) - connection->size - 1, 0);

	if (size <= 0)
		errx(EXIT_FAILURE, "the gateway closed a connection");

	connection->size += size;
	connection->input[connection->size] = '\0';
	if (!g_str_has_suffix(connection->input, "</pap>\n"))
		return false;
	if (!strstr(connection->input, "code=\"1001\""))
		errx(EXIT_FAILURE, "a push was refused:\n%s", connection->input);

	connection->size = 0;
	accepted++;
	return true;
}

static void watch(int epoll, int fd, void *connection)
{
	epoll_ctl(epoll, EPOLL_CTL_ADD, fd,
		  &(struct epoll_event){ EPOLLIN, { .ptr = connection } });
}

static void run(long total, bool pushing)
{
	static struct connection connections[CONNECTIONS];
	struct epoll_event events[CONNECTIONS + 1];
	GQueue idle = G_QUEUE_INIT;
	int epoll = epoll_create1(0);

	watch(epoll, sip, NULL);
	for (int i = 0; pushing && i < CONNECTIONS; i++) {
		connections[i].fd = connect_to(SOCK_STREAM, 0, HTTP_PORT);
		watch(epoll, connections[i].fd, &connections[i]);
		g_queue_push_tail(&idle, &connections[i]);
	}

	while (notified < total || accepted < total) {
		int count;

		while (begun < total && begun - notified < WINDOW && (idle.length || !pushing)) {
			if (pushing)
				push(g_queue_pop_head(&idle), begun++);
			else
				subscribe(begun++);
		}

		count = epoll_wait(epoll, events, G_N_ELEMENTS(events), PATIENCE_MS);
		if (count <= 0)
			errx(EXIT_FAILURE, "stalled after %ld of %ld", notified, total);
		for (int i = 0; i < count; i++) {
			if (!events[i].data.ptr)
				answer_notifies();
			else if (read_response(events[i].data.ptr))
				g_queue_push_tail(&idle, events[i].data.ptr);
		}
	}
	g_queue_clear(&idle);
}

int main(int argc, char **argv)
{
	if (argc != 4 && argc != 5)
		errx(EXIT_FAILURE, "usage: push-load GATEWAY PROXY USERS [PUSHES]");

	gateway = argv[1];
	proxy = argv[2];
	users = strtol(argv[3], NULL, 10);
	seen = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	sip = connect_to(SOCK_DGRAM, SIP_PORT, SIP_PORT);
	run(strtol(argv[argc - 1], NULL, 10), argc == 5);
	return EXIT_SUCCESS;
}
