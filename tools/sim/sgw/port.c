// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/sgw/port.h"

#include <errno.h>
#include <glib.h>
#include <netinet/udp.h>
#include <unistd.h>

#include "lib/daemon.h"
#include "lib/log.h"

#define READ_BURST 64
#define BUFFER_SIZE (16 << 20)

struct port {
	int fd;
	struct event *readable;
	port_receive_fn *receive;
	void *context;
};

static void on_readable(evutil_socket_t fd, short what, void *argument)
{
	static uint8_t datagram[UINT16_MAX];
	struct port *port = argument;

	for (int i = 0; i < READ_BURST; i++) {
		struct sockaddr_storage name;
		socklen_t length = sizeof(name);
		ssize_t size = recvfrom(fd, datagram, sizeof(datagram), 0, (struct sockaddr *)&name,
					&length);
		struct endpoint sender;

		if (size < 0)
			return;

		sender = endpoint_from_socket((struct sockaddr *)&name);
		port->receive(port->context, (struct octets){ datagram, size }, &sender);
	}
}

/* Each of these only helps, so none needs to succeed. */
static void tune(int fd, sa_family_t family)
{
	int size = BUFFER_SIZE, fragment = IP_PMTUDISC_DONT, on = 1;

	if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)))
		setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
	setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &size, sizeof(size));
	if (family == AF_INET)
		setsockopt(fd, IPPROTO_IP, IP_MTU_DISCOVER, &fragment, sizeof(fragment));
	else
		setsockopt(fd, IPPROTO_UDP, UDP_NO_CHECK6_RX, &on, sizeof(on));
}

struct port *port_open(const struct address *address, uint16_t number, port_receive_fn *receive,
		       void *context)
{
	struct endpoint local = { *address, number };
	struct sockaddr_storage name;
	socklen_t length = endpoint_to_socket(&local, &name);
	int fd = socket(name.ss_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	struct port *port;

	if (fd < 0 || bind(fd, (struct sockaddr *)&name, length)) {
		log_error("cannot listen on %s: %s", endpoint_text(&local).text, strerror(errno));
		if (fd >= 0)
			close(fd);
		return NULL;
	}

	tune(fd, name.ss_family);
	port = g_new(struct port, 1);
	*port = (struct port){ .fd = fd, .receive = receive, .context = context };
	port->readable = event_new(daemon_loop(), fd, EV_READ | EV_PERSIST, on_readable, port);
	event_add(port->readable, NULL);
	return port;
}

bool port_send(struct port *port, struct octets head, struct octets rest, const struct endpoint *to)
{
	struct iovec parts[] = { { (void *)head.data, head.size },
				 { (void *)rest.data, rest.size } };
	struct sockaddr_storage name;
	struct msghdr message = {
		.msg_name = &name,
		.msg_namelen = endpoint_to_socket(to, &name),
		.msg_iov = parts,
		.msg_iovlen = G_N_ELEMENTS(parts),
	};

	if (sendmsg(port->fd, &message, 0) >= 0)
		return true;

	log_limited("cannot send to %s: %s", endpoint_text(to).text, strerror(errno));
	return false;
}

void port_close(struct port *port)
{
	if (!port)
		return;

	event_free(port->readable);
	close(port->fd);
	g_free(port);
}
