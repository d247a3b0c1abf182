// SPDX-License-Identifier: GPL-2.0
/*
 * For tools/pktgen. pktgen cannot make G-PDUs, so this tc program writes one over the payload of
 * each UDP packet that it sends to the GTP-U port. The source port picks the session.
 */
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_helpers.h>
#include <sluice/packet.h>

char LICENSE[] SEC("license") = "GPL";

#define DISCARD_PORT 9

/* In network order. */
struct tunnel {
	__u32 teid, ue, server;
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 65536);
	__type(key, __u32);
	__type(value, struct tunnel);
} tunnels SEC(".maps");

struct headers {
	struct sluice_ipv4 outer_ip;
	struct sluice_udp outer_udp;
	struct sluice_gtpu gtpu;
	struct sluice_ipv4 ip;
	struct sluice_udp udp;
};

SLUICE_INLINE __u16 header_checksum(const struct sluice_ipv4 *ip)
{
	const __u16 *words = (const void *)ip;
	__u32 sum = 0;

	for (__u32 i = 0; i < sizeof(*ip) / sizeof(*words); i++)
		sum += words[i];
	sum = (sum & 0xffff) + (sum >> 16);
	return ~(sum + (sum >> 16));
}

SEC("tc")
int stamp(struct __sk_buff *skb)
{
	struct headers *packet = (void *)(long)skb->data + ETH_HLEN;
	const struct tunnel *tunnel;
	__u32 session, length;

	if ((void *)(packet + 1) > (void *)(long)skb->data_end ||
	    skb->protocol != sluice_be16(ETH_P_IP) || packet->outer_ip.protocol != SLUICE_IP_UDP ||
	    packet->outer_udp.destination != sluice_be16(SLUICE_GTPU_PORT))
		return TC_ACT_OK;
	session = sluice_be16(packet->outer_udp.source);
	tunnel = bpf_map_lookup_elem(&tunnels, &session);
	if (!tunnel || !tunnel->ue)
		return TC_ACT_OK;

	length = sluice_be16(packet->outer_udp.length) - sizeof(packet->udp) - sizeof(packet->gtpu);
	packet->gtpu = (struct sluice_gtpu){ SLUICE_GTPU_FLAGS, SLUICE_GTPU_G_PDU,
					     sluice_be16(length), tunnel->teid };
	packet->ip = (struct sluice_ipv4){ .version_length = 0x45,
					   .length = sluice_be16(length),
					   .ttl = 64,
					   .protocol = SLUICE_IP_UDP,
					   .source = tunnel->ue,
					   .destination = tunnel->server };
	packet->ip.checksum = header_checksum(&packet->ip);
	packet->udp = (struct sluice_udp){ sluice_be16(DISCARD_PORT), sluice_be16(DISCARD_PORT),
					   sluice_be16(length - sizeof(packet->ip)), 0 };
	return TC_ACT_OK;
}
