// SPDX-License-Identifier: GPL-2.0-or-later
/* The packet vectors that every backend must meet, over real links. */
#include "selftests/harness.h"

#include <arpa/inet.h>
#include <linux/if_packet.h>
#include <net/ethernet.h>
#include <netinet/ip.h>
#include <poll.h>

#include "gateway/datapath/datapath.h"
#include "lib/log.h"
#include "vectors/vectors.h"

/* A packet that crosses later than this still fails the next step, or the counters. */
#define SILENCE_MS 10

struct tunnel_headers {
	struct iphdr ip;
	struct sluice_udp udp;
	struct sluice_gtpu gtpu;
};

static struct rig rig;
static int access_tap, sgi_tap;
static struct sockaddr_ll sgi_link;

static int tap_open(int namespace, const char *name, struct sockaddr_ll *link)
{
	int fd, on = 1;

	rig_enter(namespace);
	*link = (struct sockaddr_ll){ .sll_family = AF_PACKET,
				      .sll_protocol = htons(ETH_P_ALL),
				      .sll_ifindex = if_nametoindex(name),
				      .sll_halen = ETH_ALEN,
				      .sll_addr = { 2, 0, 0, 0, 6, 1 } };
	fd = socket(AF_PACKET, SOCK_DGRAM, 0);
	rig_require(!setsockopt(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, &on, sizeof(on)));
	rig_require(!bind(fd, (void *)link, sizeof(*link)));
	return fd;
}

static bool tunnel_strip(struct vector_buffer *out)
{
	struct tunnel_headers headers;

	if (out->size < sizeof(headers))
		return false;
	memcpy(&headers, out->data, sizeof(headers));
	out->size -= sizeof(headers);
	memmove(out->data, out->data + sizeof(headers), out->size);
	out->teid = ntohl(headers.gtpu.teid);
	out->outer_dscp = headers.ip.tos >> 2;

	return !vector_checksum((void *)&headers.ip, sizeof(headers.ip), 0) &&
	       ntohs(headers.ip.tot_len) == sizeof(headers) + out->size &&
	       headers.ip.saddr == inet_addr(RIG_GATEWAY) &&
	       headers.ip.daddr == inet_addr(RIG_SGW) &&
	       ntohs(headers.udp.destination) == SLUICE_GTPU_PORT &&
	       ntohs(headers.udp.length) == sizeof(headers) - sizeof(headers.ip) + out->size &&
	       headers.gtpu.type == SLUICE_GTPU_G_PDU && ntohs(headers.gtpu.length) == out->size;
}

/* Tells the packet that was sent from the host's own, by its addresses. */
static bool comes_from(const struct vector_buffer *in, const struct vector_buffer *out)
{
	bool ipv6 = out->data[0] >> 4 == 6;

	return memmem(in->data, in->size, out->data + (ipv6 ? 8 : 12), ipv6 ? 32 : 8);
}

static bool wire_send(int direction, const struct vector_buffer *in, struct vector_buffer *out,
		      bool expected)
{
	bool up = direction == SLUICE_UPLINK;
	struct pollfd tap = { .fd = up ? sgi_tap : access_tap, .events = POLLIN };

	sgi_link.sll_protocol = htons(in->data[0] >> 4 == 6 ? ETH_P_IPV6 : ETH_P_IP);
	if (up)
		send(rig.sgw, in->data, in->size, 0);
	else
		sendto(sgi_tap, in->data, in->size, 0, (void *)&sgi_link, sizeof(sgi_link));

	while (poll(&tap, 1, expected ? RIG_PATIENCE_MS : SILENCE_MS) == 1) {
		out->size = recv(tap.fd, out->data, sizeof(out->data), 0);
		if ((up || tunnel_strip(out)) && comes_from(in, out))
			return true;
	}
	return false;
}

FIXTURE(table)
{
	char state_dir[32];
};
BOTH_PATHS(table);

FIXTURE_SETUP(table)
{
	SKIP_WITHOUT_XDP();
	rig_wire(&rig);
	rig_connect(rig.sgw, RIG_GATEWAY, SLUICE_GTPU_PORT);
	access_tap = tap_open(rig.ran, "s5", &sgi_link);
	sgi_tap = tap_open(rig.pdn, "sgi", &sgi_link);
	rig_ip(rig.gw, "address add 2001:db8:1::1/64 dev sgi nodad\n"
		       "neighbour add 2001:db8:1::2 dev sgi lladdr 02:00:00:00:06:02\n"
		       "route add default via " RIG_SERVER "\n"
		       "route add ::/0 via 2001:db8:1::2\n");
	ASSERT_TRUE(rig_shell(rig.gw, "echo 1 >/proc/sys/net/ipv6/conf/all/forwarding"));

	log_threshold = LOG_LEVEL_WARNING;
	ASSERT_NE(NULL, mkdtemp(strcpy(self->state_dir, "/tmp/vectors-XXXXXX")));
	ASSERT_TRUE(vectors_open("module", event_base_new(), self->state_dir));
	rig.backend = datapath;
	if (!variant->xdp)
		rig_ip(rig.gw, "link set s5 xdpdrv off\nlink set sgi xdpdrv off\n");
}

FIXTURE_TEARDOWN(table)
{
}

SELFTEST(table, every_packet_vector_holds)
{
	for (size_t i = 0; i < vector_count; i++) {
		g_autofree char *failure = vector_run(&vectors[i], wire_send);

		EXPECT_EQ(NULL, failure)
		TH_LOG("%s: %s", vectors[i].name, failure);
	}
	TH_LOG("%zu vectors; %llu packets were judged in XDP", vector_count,
	       (unsigned long long)rig_xdp_packets(&rig));
	EXPECT_EQ(variant->xdp, rig_xdp_packets(&rig) > vector_count);
}

TEST_HARNESS_MAIN
