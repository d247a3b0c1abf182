// SPDX-License-Identifier: GPL-2.0
/*
 * The xdp backend. One program runs on the access and SGi interfaces, and on both ends of a veth
 * pair to which the pools are routed.
 *
 * A packet is judged once. Downlink that needs the stack is passed to it unjudged, and comes back
 * through the pair. Whatever needs the stack after its verdict goes in through the pair, the other
 * way, where nothing is judged.
 */
#include "route.h"

char LICENSE[] SEC("license") = "GPL";

/* Copies the packet at @offset for the daemon. If the ring is full, the copy is lost. */
SLUICE_OUTLINE int copy_up(struct xdp_md *ctx, __u32 offset, const struct sluice_packet *packet,
			   __u32 teid, __u32 kind)
{
	struct sluice_xdp_event *record;
	__u64 size;

	if (!packet)
		return 0;
	record = bpf_ringbuf_reserve(&copies, sizeof(*record), 0);
	if (!record)
		return 0;
	record->event =
		(struct sluice_event){ .teid = teid, .kind = kind, .direction = packet->direction };
	size = packet->length < SLUICE_COPY_MAX ? packet->length : SLUICE_COPY_MAX;
	record->size = size--;
	sluice_pin(size);
	if (bpf_xdp_load_bytes(ctx, offset, record->packet, (size & (SLUICE_COPY_MAX - 1)) + 1))
		bpf_ringbuf_discard(record, 0);
	else
		bpf_ringbuf_submit(record, 0);
	return 0;
}

SLUICE_INLINE bool parse_at(struct xdp_md *ctx, __u64 offset, __u32 available, int direction,
			    struct sluice_packet *packet)
{
	sluice_pin(offset);
	return sluice_parse(frame_start(ctx) + (offset & 1023), frame_end(ctx), available,
			    direction, packet);
}

/* Apart, so that the verifier does not walk the verdict once for each kind of header. */
SLUICE_OUTLINE int parse_uplink(struct xdp_md *ctx, __u32 offset, __u32 available,
				struct sluice_packet *packet)
{
	return packet && parse_at(ctx, offset, available, SLUICE_UPLINK, packet);
}

SLUICE_OUTLINE int parse_downlink(struct xdp_md *ctx, struct sluice_packet *packet)
{
	return packet &&
	       sluice_parse(frame_start(ctx) + ETH_HEADER, frame_end(ctx), SLUICE_XDP_DEVICE_MTU,
			    SLUICE_DOWNLINK, packet) &&
	       frame_holds(ctx, ETH_HEADER + packet->length);
}

/* What both directions do between the verdict and the rewrite, for the packet at @offset. */
SLUICE_INLINE void follow_verdict(struct xdp_md *ctx, __u32 offset,
				  const struct sluice_session *session,
				  const struct sluice_packet *packet,
				  const struct sluice_verdict *verdict, int action)
{
	if (sluice_unlikely(verdict->copy))
		copy_up(ctx, offset, packet, session->teid, verdict->copy);
	if (action == SLUICE_FORWARD && sluice_unlikely(verdict->mtu))
		mss_clamp(ctx, offset + packet->transport, packet->length - packet->transport,
			  sluice_mss(verdict, packet));
}

/* The daemon answers with an Error Indication, unless it was the one that sent this. */
SLUICE_INLINE int unknown_tunnel(const struct xdp_md *ctx)
{
	drop(SLUICE_DROP_NO_SESSION);
	return ctx->ingress_ifindex == config.inner_ifindex ? XDP_DROP : XDP_PASS;
}

/* The UE's packet is at @offset, and the G-PDU has @available octets from there on. */
SLUICE_OUTLINE int uplink(struct xdp_md *ctx, __u32 teid, __u32 offset, __u32 available)
{
	struct sluice_session *session =
		element(&sessions, sluice_teid_slot(sluice_env_settings(NULL), teid));
	struct sluice_verdict verdict = { .teid = teid };
	struct sluice_packet packet = {};
	struct sluice_xdp_hop hop = {};
	struct ethernet *ethernet;
	struct sluice_env env;
	int action;

	/* Reading both of its lines now lets the rest of the work overlap with the wait for them.
	 */
	if (!session || !(sluice_load(session->first.meter.mark), sluice_load(session->binding)))
		return unknown_tunnel(ctx);
	env.now_ns = bpf_ktime_get_coarse_ns();

	if (sluice_unlikely(!parse_uplink(ctx, offset, available, &packet))) {
		action = sluice_judge(&env, session, NULL, &verdict, SLUICE_UPLINK);
		return action == SLUICE_UNKNOWN ? unknown_tunnel(ctx) : drop(verdict.drop);
	}
	verdict.reach = route_uplink(ctx, &env, &packet, &hop);
	verdict.ifindex = hop.ifindex;
	if (sluice_unlikely(packet.hop_limit <= 1 || packet.length > hop.mtu))
		verdict.undeliverable = packet.hop_limit <= 1 ?
						verdict.reach != SLUICE_REACH_HOST :
						!!(packet.flags & SLUICE_PACKET_DONT_FRAGMENT);

	action = sluice_judge(&env, session, &packet, &verdict, SLUICE_UPLINK);
	follow_verdict(ctx, offset, session, &packet, &verdict, action);
	if (sluice_unlikely(action != SLUICE_FORWARD)) {
		if (action == SLUICE_UNKNOWN)
			return unknown_tunnel(ctx);
		if (action == SLUICE_CONSUME)
			return XDP_DROP;
		drop(verdict.drop);
		if (action != SLUICE_BOUNCE)
			return XDP_DROP;
		hop.direct = false;
	}

	if (!frame_trim(ctx, offset + packet.length) ||
	    bpf_xdp_adjust_head(ctx, offset - ETH_HEADER))
		return drop(SLUICE_DROP_NO_RESOURCES);
	ethernet = frame_start(ctx);
	if ((void *)ethernet + ETH_HEADER > frame_end(ctx))
		return drop(SLUICE_DROP_NO_RESOURCES);
	ethernet->type =
		packet.flags & SLUICE_PACKET_IPV6 ? sluice_be16(ETH_IPV6) : sluice_be16(ETH_IPV4);

	if (sluice_unlikely(!hop.direct || packet.length > hop.mtu || verdict.through_stack ||
			    (packet.flags & SLUICE_PACKET_OPTIONS) ||
			    ctx->ingress_ifindex == config.inner_ifindex))
		return send_to_stack(ctx);
	hop_limit_decrement(ctx, &packet);
	return send_direct(ctx, &hop);
}

/* Whether a packet from SGi must go through the stack before it is judged. */
SLUICE_INLINE bool needs_stack(const struct xdp_md *ctx, const struct sluice_session *session,
			       const struct sluice_packet *packet)
{
	const struct sluice_policy *policy =
		sluice_env_policy(NULL, sluice_binding_policy(sluice_load(session->binding)));

	/* One that is larger than the link allows is several that an offload has joined. */
	return packet->hop_limit <= 1 || sluice_is_link_scope(packet) ||
	       (packet->flags & SLUICE_PACKET_OPTIONS) ||
	       packet->length > routes_in_use()->sgi_mtu ||
	       (config.virtual_sgi && checksum_is_unfinished(ctx, packet)) ||
	       (policy && (policy->flags & SLUICE_POLICY_EGRESS_STACK));
}

SLUICE_INLINE int send_to_peer(struct xdp_md *ctx, const struct sluice_env *env,
			       const struct sluice_packet *packet,
			       const struct sluice_verdict *verdict, bool from_stack)
{
	__u32 number = verdict->peer & (SLUICE_PEERS_MAX - 1), length;
	const struct sluice_xdp_hop *hop = &routes_in_use()->peer_hops[number];
	const union sluice_address *peer = &state.peers[number];

	if (!frame_trim(ctx, ETH_HEADER + packet->length))
		return drop(SLUICE_DROP_NO_RESOURCES);
	if (sluice_likely(sluice_address_is_ipv4(peer)))
		length = encapsulate_ipv4(ctx, packet, verdict, peer->words[3]);
	else
		length = encapsulate_ipv6(ctx, packet, verdict, peer);
	if (!length)
		return drop(SLUICE_DROP_NO_RESOURCES);

	if (sluice_likely(length <= hop->mtu && !from_stack && mirror_is_fresh(env)))
		return send_direct(ctx, hop);
	return send_to_peer_slowly(ctx, peer, length);
}

/* A malformed packet for a UE can only be told from the host's own traffic by the stack's routes.
 */
SLUICE_OUTLINE int downlink(struct xdp_md *ctx, int from_stack)
{
	struct sluice_verdict verdict = {};
	struct sluice_packet packet = {};
	struct sluice_session *session;
	struct sluice_env env;
	__u32 pool;
	int action;

	if (sluice_unlikely(!parse_downlink(ctx, &packet)))
		return from_stack ? drop(SLUICE_DROP_MALFORMED) : XDP_PASS;
	pool = pool_find(&packet, &packet.local);
	if (!pool)
		return from_stack ? XDP_DROP : XDP_PASS;
	session = session_find(&packet, pool);
	if (!session)
		return drop(SLUICE_DROP_NO_SESSION);
	(void)sluice_load(session->first.meter.mark);
	if (!from_stack && sluice_unlikely(needs_stack(ctx, session, &packet)))
		return XDP_PASS;
	if (from_stack && pool_find(&packet, &packet.remote))
		verdict.reach = SLUICE_REACH_UE;

	env.now_ns = bpf_ktime_get_coarse_ns();
	action = sluice_judge(&env, session, &packet, &verdict, SLUICE_DOWNLINK);
	follow_verdict(ctx, ETH_HEADER, session, &packet, &verdict, action);
	if (sluice_unlikely(action != SLUICE_FORWARD))
		return drop(action == SLUICE_UNKNOWN ? SLUICE_DROP_NO_SESSION : verdict.drop);

	if (!from_stack)
		hop_limit_decrement(ctx, &packet);
	return send_to_peer(ctx, &env, &packet, &verdict, from_stack);
}

/* A GTP-U message of @size octets at @offset. All but G-PDUs are the daemon's. */
SLUICE_INLINE int tunnel_receive(struct xdp_md *ctx, __u32 offset, __u32 size)
{
	const struct sluice_gtpu *gtpu = frame_start(ctx) + offset;
	__u32 header, length;

	if (size < sizeof(*gtpu) || (void *)(gtpu + 1) > frame_end(ctx) ||
	    (gtpu->flags & SLUICE_GTPU_FLAGS_MASK) != SLUICE_GTPU_FLAGS ||
	    gtpu->type != SLUICE_GTPU_G_PDU)
		return XDP_PASS;

	length = sizeof(*gtpu) + sluice_be16(gtpu->length);
	header = sluice_gtpu_header_length(gtpu, frame_end(ctx));
	if (sluice_unlikely(!header || header > length || length > size ||
			    length > SLUICE_XDP_DEVICE_MTU || !frame_holds(ctx, offset + length)))
		return drop(SLUICE_DROP_BAD_TUNNEL);
	return uplink(ctx, sluice_be32(gtpu->teid), offset + header, length - header);
}

#define NOT_A_TUNNEL (-1)

/* Outer fragments, options and extension headers go to the stack, and so to the daemon's socket. */
SLUICE_INLINE int access_receive_ipv4(struct xdp_md *ctx)
{
	const struct sluice_xdp_allowed *allowed = allowed_in_use();
	const struct sluice_ipv4 *ip = frame_start(ctx) + ETH_HEADER;
	const struct sluice_udp *udp = (void *)(ip + 1);
	__u32 size;

	if ((void *)(udp + 1) > frame_end(ctx) || ip->destination != config.access_ipv4 ||
	    !config.access_ipv4 || ip->version_length != 0x45 || ip->protocol != SLUICE_IP_UDP ||
	    (ip->fragment & sluice_be16(SLUICE_IPV4_MORE_FRAGMENTS | SLUICE_IPV4_OFFSET)) ||
	    udp->destination != sluice_be16(SLUICE_GTPU_PORT))
		return NOT_A_TUNNEL;
	if (sluice_trie_find_ipv4(&allowed->trie, allowed->nodes, SLUICE_XDP_SMALL_NODES,
				  ip->source))
		return drop(SLUICE_DROP_PEER_NOT_ALLOWED);

	size = sluice_be16(udp->length);
	if (size < sizeof(*udp) || size + sizeof(*ip) > sluice_be16(ip->length))
		return drop(SLUICE_DROP_BAD_TUNNEL);
	return tunnel_receive(ctx, ETH_HEADER + sizeof(*ip) + sizeof(*udp), size - sizeof(*udp));
}

SLUICE_INLINE int access_receive_ipv6(struct xdp_md *ctx)
{
	const struct sluice_ipv6 *ip = frame_start(ctx) + ETH_HEADER;
	const struct sluice_udp *udp = (void *)(ip + 1);
	union sluice_address source;
	__u32 size;

	if ((void *)(udp + 1) > frame_end(ctx) || !config.access_ipv6.halves[0] ||
	    ip->destination[0] != config.access_ipv6.halves[0] ||
	    ip->destination[1] != config.access_ipv6.halves[1] || ip->next != SLUICE_IP_UDP ||
	    udp->destination != sluice_be16(SLUICE_GTPU_PORT))
		return NOT_A_TUNNEL;

	size = sluice_be16(udp->length);
	if (size < sizeof(*udp) || size > sluice_be16(ip->length))
		return drop(SLUICE_DROP_BAD_TUNNEL);
	source.halves[0] = ip->source[0];
	source.halves[1] = ip->source[1];
	if (refused_find_ipv6(&source))
		return drop(SLUICE_DROP_PEER_NOT_ALLOWED);
	return tunnel_receive(ctx, ETH_HEADER + sizeof(*ip) + sizeof(*udp), size - sizeof(*udp));
}

SEC("xdp.frags")
int sluice(struct xdp_md *ctx)
{
	const struct ethernet *ethernet = frame_start(ctx);
	__u32 ifindex = ctx->ingress_ifindex;
	bool from_stack = ifindex == config.inner_ifindex;
	int action;
	__u16 type;

	/* On the device itself, the program is there only so that it takes redirected frames. */
	if (ifindex == config.device_ifindex || (void *)ethernet + ETH_HEADER > frame_end(ctx))
		return XDP_PASS;
	type = ethernet->type;

	if (type != sluice_be16(ETH_IPV4) && type != sluice_be16(ETH_IPV6)) {
		if (from_stack && type == sluice_be16(SLUICE_XDP_ETH_INJECTED))
			return tunnel_receive(ctx, ETH_HEADER, SLUICE_XDP_DEVICE_MTU);
		return XDP_PASS;
	}

	if (ifindex == config.access_ifindex) {
		action = type == sluice_be16(ETH_IPV4) ? access_receive_ipv4(ctx) :
							 access_receive_ipv6(ctx);
		if (action != NOT_A_TUNNEL)
			return action;
		if (!config.access_is_sgi)
			return XDP_PASS;
	}
	return downlink(ctx, from_stack);
}
