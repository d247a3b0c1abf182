/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The verdict: whether a UE's packet crosses, on which bearer, and where it is counted. Every
 * backend calls sluice_judge() exactly once for each packet, and then does as it says.
 *
 * The backend finds the session and, for uplink, the route first, because a packet is counted only
 * if it can be forwarded.
 *
 * With the constant @quick, the same steps compile to code that passes no pointer to the packet or
 * the verdict to another function, so that both stay in registers. That code gives SLUICE_DEFER,
 * having counted nothing, for whatever is not an ordinary packet.
 */
#ifndef SLUICE_VERDICT_H
#define SLUICE_VERDICT_H

#include <sluice/fragment.h>
#include <sluice/meter.h>
#include <sluice/rule.h>

enum sluice_action {
	SLUICE_DROP,    /* counted for the session, if it has one; the backend counts the total */
	SLUICE_FORWARD, /* counted */
	SLUICE_BOUNCE,  /* allowed but @undeliverable: the stack sends the ICMP error */
	SLUICE_CONSUME, /* meant for the daemon alone, which gets the copy */
	SLUICE_UNKNOWN, /* a dead session, or no such bearer: nothing was counted */
	SLUICE_DEFER,   /* only from sluice_judge_quickly(): sluice_judge() must decide */
};

struct sluice_verdict {
	/* From the caller. */
	__u32 teid;    /* uplink: the one in the packet, in host order */
	__u32 ifindex; /* uplink: the interface that its route leaves by, or 0 if there is none */
	__u8 reach; /* enum sluice_reach; for downlink, SLUICE_REACH_UE if it comes from a pool */
	__u8 undeliverable; /* its hop limit is used up, or it is too big and may not be split */

	/* To the caller. */
	__u8 drop; /* enum sluice_drop */
	__u8 copy; /* if not SLUICE_EVENT_NONE, the daemon gets a copy, whatever the action is */
	__u32 peer_teid;
	__u16 peer;
	__u16 mtu; /* if not 0, this is a SYN whose MSS must fit into that */
	__u8 dscp; /* for the outer header */
	__u8 through_stack;

	/* Between the steps. */
	__u8 probation;
	__u8 meter_cell;

	__u64 flow_tag;
	struct sluice_classes classes;
};

#define SLUICE_HTTP_PORT 80
#define SLUICE_SIP_PORT 5060
#define SLUICE_DHCP_SERVER_PORT 67
#define SLUICE_DHCP_CLIENT_PORT 68
#define SLUICE_DHCP6_CLIENT_PORT 546
#define SLUICE_DHCP6_SERVER_PORT 547
#define SLUICE_ICMP_REDIRECT 5
#define SLUICE_ICMP6_REDIRECT 137
#define SLUICE_ICMP6_ROUTER_SOLICITATION 133
#define SLUICE_ICMP6_NEIGHBOUR_ADVERTISEMENT 136

/* The most that fits into verdict->mtu. */
SLUICE_INLINE __u16 sluice_mss(const struct sluice_verdict *verdict,
			       const struct sluice_packet *packet)
{
	return verdict->mtu - SLUICE_TCP_HEADER -
	       (packet->flags & SLUICE_PACKET_IPV6 ? sizeof(struct sluice_ipv6) :
						     sizeof(struct sluice_ipv4));
}

/* The part of enum sluice_reach that needs no routing table. */
SLUICE_INLINE bool sluice_is_link_scope(const struct sluice_packet *packet)
{
	const __u8 *octets = packet->remote.octets;

	if (!(packet->flags & SLUICE_PACKET_IPV6))
		return octets[12] == 0 || octets[12] == 127 || octets[12] >= 224 ||
		       (octets[12] == 169 && octets[13] == 254);
	return octets[0] == 0xff || (octets[0] == 0xfe && (octets[1] & 0xc0) == 0x80) ||
	       !packet->remote.halves[0];
}

/* Counts a packet of @session that a backend could not even parse, too. */
SLUICE_OUTLINE int sluice_count_drop(struct sluice_env *env, struct sluice_session *session,
				     __u64 reason)
{
	struct sluice_annex *annex;

	if (sluice_absent(session) || reason >= SLUICE_SESSION_DROP_COUNT)
		return SLUICE_DROP;
	annex = sluice_env_annex(env, session);
	if (annex)
		sluice_add(&annex->drops[reason], 1);
	return SLUICE_DROP;
}

SLUICE_INLINE int sluice_refuse(struct sluice_verdict *verdict, enum sluice_drop reason)
{
	verdict->drop = reason;
	return SLUICE_DROP;
}

/* Asks for a copy of the packet for the daemon, unless this session has had its share. */
SLUICE_OUTLINE int sluice_copy_up(struct sluice_env *env, struct sluice_session *session,
				  struct sluice_verdict *verdict, __u32 kind)
{
	struct sluice_annex *annex;

	if (sluice_absent(session) || sluice_absent(verdict))
		return false;
	annex = sluice_env_annex(env, session);
	if (!annex ||
	    !sluice_window_admits(&annex->copies, sluice_now_s(env), SLUICE_COPIES_PER_SECOND))
		return false;
	verdict->copy = kind;
	return true;
}

SLUICE_INLINE bool sluice_is_dhcp(const struct sluice_packet *packet)
{
	if (packet->flags & SLUICE_PACKET_IPV6)
		return packet->remote_port == SLUICE_DHCP6_SERVER_PORT &&
		       packet->local_port == SLUICE_DHCP6_CLIENT_PORT &&
		       packet->protocol == SLUICE_IP_UDP;
	return packet->remote_port == SLUICE_DHCP_SERVER_PORT &&
	       packet->local_port == SLUICE_DHCP_CLIENT_PORT && packet->protocol == SLUICE_IP_UDP;
}

/* Of an uplink packet to this host or its link: whether it is IP management. */
SLUICE_INLINE bool sluice_is_management(const struct sluice_packet *packet)
{
	if (packet->flags & SLUICE_PACKET_FRAGMENT)
		return false;
	return sluice_is_dhcp(packet) ||
	       ((packet->flags & SLUICE_PACKET_IPV6) && packet->protocol == SLUICE_IP_ICMP6 &&
		packet->local_port >= SLUICE_ICMP6_ROUTER_SOLICITATION &&
		packet->local_port <= SLUICE_ICMP6_NEIGHBOUR_ADVERTISEMENT);
}

SLUICE_INLINE bool sluice_is_dhcp_server(const struct sluice_policy *policy,
					 const struct sluice_packet *packet)
{
	if (packet->flags & SLUICE_PACKET_IPV6)
		return policy->dhcp_server6.halves[0] &&
		       sluice_address_equal(&packet->remote, &policy->dhcp_server6);
	return policy->dhcp_server4 && packet->remote.words[3] == policy->dhcp_server4;
}

SLUICE_INLINE bool sluice_owns(const struct sluice_session *session,
			       const struct sluice_packet *packet)
{
	if (packet->flags & SLUICE_PACKET_IPV6)
		return session->ipv6 && packet->local.halves[0] == session->ipv6;
	return session->ipv4 && packet->local.words[3] == session->ipv4;
}

/* GTP from inside a tunnel never reaches our own ports, whatever the APN allows. */
SLUICE_INLINE bool sluice_may_reach(const struct sluice_policy *policy,
				    const struct sluice_packet *packet,
				    const struct sluice_verdict *verdict)
{
	switch (verdict->reach) {
	case SLUICE_REACH_PDN:
		return !verdict->ifindex || verdict->ifindex == policy->ifindex;
	case SLUICE_REACH_UE:
		return policy->flags & SLUICE_POLICY_ALLOW_UE;
	case SLUICE_REACH_ACCESS:
		return policy->flags & SLUICE_POLICY_ALLOW_ACCESS;
	case SLUICE_REACH_HOST:
		return (policy->flags & SLUICE_POLICY_ALLOW_HOST) &&
		       !(packet->protocol == SLUICE_IP_UDP &&
			 (packet->remote_port == SLUICE_GTPU_PORT ||
			  packet->remote_port == SLUICE_GTPC_PORT));
	default:
		return verdict->reach != SLUICE_REACH_LINK;
	}
}

/* Rows 3 to 7 of the table in docs/data-switch.md: the services that pass, or all ones for all. */
SLUICE_INLINE __u64 sluice_passes_while_off(const struct sluice_policy *policy, __u8 *reason)
{
	*reason = SLUICE_DROP_DATA_OFF;
	if (policy->flags & SLUICE_POLICY_FORWARD)
		return ~0ULL;
	if (policy->registration == SLUICE_REGISTRATION_CSFB ||
	    policy->registration == SLUICE_REGISTRATION_EPS ||
	    ((policy->flags & SLUICE_POLICY_REQUIRE_IMS) &&
	     policy->registration != SLUICE_REGISTRATION_IMS)) {
		*reason = SLUICE_DROP_UNREGISTERED;
		return policy->flags & SLUICE_POLICY_IMS ? 1ULL << SLUICE_SERVICE_REGISTRATION : 0;
	}
	return policy->flags & SLUICE_POLICY_IMS ? ~0ULL : policy->exempt;
}

/* Classifies into verdict->classes, whose facts the caller has set. */
SLUICE_OUTLINE int sluice_find_services(struct sluice_env *env, const struct sluice_policy *policy,
					const struct sluice_packet *packet,
					struct sluice_verdict *verdict)
{
	const struct sluice_classifier *classifier;

	if (sluice_absent(policy) || sluice_absent(packet) || sluice_absent(verdict))
		return 0;
	classifier = sluice_env_classifier(env, policy->classifier);
	if (classifier)
		sluice_classify(classifier, packet, policy->services, &verdict->classes);
	return 0;
}

/*
 * For a packet whose services depend on inspection: takes the flow's facts if it has been judged,
 * else sends its first packets up. verdict->probation says on entry whether the packet needs the
 * allowance in order to cross, and on return whether it has it. Returns whether facts were added.
 */
SLUICE_OUTLINE int sluice_inspect(struct sluice_env *env, struct sluice_session *session,
				  const struct sluice_policy *policy,
				  const struct sluice_packet *packet,
				  struct sluice_verdict *verdict)
{
	__u32 now_s = sluice_now_s(env);
	bool needed, uplink, opens;
	struct sluice_annex *annex;
	struct sluice_flow *flow;

	if (sluice_absent(session) || sluice_absent(policy) || sluice_absent(packet) ||
	    sluice_absent(verdict))
		return false;
	needed = verdict->probation;
	uplink = packet->direction == SLUICE_UPLINK;
	opens = packet->protocol != SLUICE_IP_TCP || (packet->flags & SLUICE_PACKET_SYN);
	verdict->probation = false;
	verdict->flow_tag = sluice_flow_tag(sluice_env_settings(env), session->teid, packet);

	flow = sluice_flow_find(env, verdict->flow_tag);
	/* A SYN on the ports of a flow that was judged begins a new connection. */
	if (!flow || (uplink && (packet->flags & SLUICE_PACKET_SYN) && flow->judged)) {
		annex = sluice_env_annex(env, session);
		if (!annex || (needed && !(uplink && opens)) ||
		    !sluice_window_admits(&annex->new_flows, now_s,
					  needed ? policy->probation_flows :
						   SLUICE_COPIES_PER_SECOND))
			return false;
		if (flow)
			sluice_flow_clear(flow);
		else
			flow = sluice_flow_add(env, verdict->flow_tag);
		if (!flow)
			return false;
		flow->wanted = verdict->classes.wanted;
		flow->opened_by_ue = uplink && opens;
		flow->meter_cell = verdict->meter_cell;
	}

	if (flow->used_s != now_s)
		flow->used_s = now_s;
	if (sluice_load(flow->judged)) {
		if (flow->watched)
			sluice_copy_up(env, session, verdict, SLUICE_EVENT_WATCHED);
		verdict->classes.facts |= sluice_load(flow->facts);
		return !!(verdict->classes.facts & verdict->classes.wanted);
	}
	if (sluice_fetch_add(&flow->packets[uplink ? SLUICE_UPLINK : SLUICE_DOWNLINK], 1) >=
	    policy->probation_packets)
		return false;
	sluice_copy_up(env, session, verdict, SLUICE_EVENT_INSPECT);
	verdict->probation = needed && flow->opened_by_ue;
	return false;
}

/* Counts a packet that crosses without being billed: IP management, or one on probation. */
SLUICE_OUTLINE int sluice_count_unbilled(struct sluice_env *env, struct sluice_session *session,
					 const struct sluice_packet *packet,
					 const struct sluice_verdict *verdict)
{
	struct sluice_annex *annex;
	struct sluice_flow *flow;
	__u64 direction;

	if (sluice_absent(session) || sluice_absent(packet) || sluice_absent(verdict))
		return SLUICE_FORWARD;
	annex = sluice_env_annex(env, session);
	if (!annex)
		return SLUICE_FORWARD;
	direction = packet->direction;
	sluice_pin(direction);
	direction &= 1;

	if (!verdict->probation) {
		sluice_add(&annex->management_bytes[direction], packet->length);
		return SLUICE_FORWARD;
	}
	sluice_add(&annex->probation_bytes[direction], packet->length);
	flow = sluice_flow_find(env, verdict->flow_tag);
	if (flow)
		sluice_add(&flow->probation_bytes[direction], packet->length);
	return SLUICE_FORWARD;
}

/* Applies the data switch. SLUICE_FORWARD goes on, with the services in verdict->classes. */
SLUICE_INLINE int sluice_apply_switch(struct sluice_env *env, struct sluice_session *session,
				      const struct sluice_policy *policy,
				      const struct sluice_packet *packet,
				      struct sluice_verdict *verdict, bool quick)
{
	struct sluice_classes *classes = &verdict->classes;
	__u64 passing = ~0ULL;

	if (policy->flags & SLUICE_POLICY_DATA_OFF)
		passing = sluice_passes_while_off(policy, &verdict->drop);
	if (!policy->services)
		return passing == ~0ULL ? SLUICE_FORWARD : SLUICE_DROP;

	classes->possible = classes->wanted = 0;
	if (quick) {
		__u64 services = sluice_classify_quickly(
			sluice_env_classifier(env, policy->classifier), packet->remote.halves[0],
			packet->remote.halves[1], sluice_fields(packet), classes->facts);

		if (services == SLUICE_UNDECIDED)
			return SLUICE_DEFER;
		classes->services = services & policy->services;
	} else {
		sluice_find_services(env, policy, packet, verdict);
	}

	if (!quick && sluice_unlikely(classes->possible & ~classes->services) &&
	    (packet->flags & SLUICE_PACKET_PORTS)) {
		verdict->probation = passing != ~0ULL && !(classes->services & passing);
		if (verdict->probation && !(classes->possible & passing))
			return SLUICE_DROP;
		if (sluice_inspect(env, session, policy, packet, verdict))
			sluice_find_services(env, policy, packet, verdict);
	}
	return passing == ~0ULL || (classes->services & passing) || verdict->probation ?
		       SLUICE_FORWARD :
		       SLUICE_DROP;
}

/* Checks the limits of a rule and of its bearer or, with @spend, pays for the packet at both. */
SLUICE_INLINE bool sluice_rule_rates(struct sluice_env *env, struct sluice_session *session,
				     const struct sluice_rule *rule, __u64 now_ns, __u32 spend,
				     int direction)
{
	int i;

	for (i = 0; i < 2; i++) {
		union sluice_cell *cell;

		if (!rule->costs[i][direction])
			continue;
		cell = sluice_cell(env, session, rule->policer_cells[i]);
		if (!cell)
			return false;
		if (spend)
			sluice_rate_spend(&cell->policer.due_ns[direction], now_ns,
					  rule->costs[i][direction], spend);
		else if (!sluice_rate_allows(&cell->policer.due_ns[direction], now_ns))
			return false;
	}
	return true;
}

/* A packet that one limit refuses uses up none of the others. */
SLUICE_INLINE bool sluice_police(struct sluice_env *env, struct sluice_session *session,
				 const struct sluice_policy *policy, const struct sluice_rule *rule,
				 __u32 length, int direction)
{
	__u32 cost = rule && (rule->flags & SLUICE_RULE_GBR) ? 0 : policy->ambr_cost[direction];
	__u64 now_ns;

	if (!cost && !rule)
		return true;
	now_ns = sluice_env_now_ns(env);
	if (cost && !sluice_rate_allows(&session->ambr.due_ns[direction], now_ns))
		return false;
	if (rule && !(sluice_rule_rates(env, session, rule, now_ns, 0, direction) &&
		      sluice_rule_rates(env, session, rule, now_ns, length, direction)))
		return false;
	if (cost)
		sluice_rate_spend(&session->ambr.due_ns[direction], now_ns, cost, length);
	return true;
}

/* A packet in several services is counted for the first of them. */
SLUICE_INLINE void sluice_tally(struct sluice_env *env, struct sluice_session *session,
				const struct sluice_policy *policy, __u64 services, __u32 length,
				int direction)
{
	__u32 service = sluice_lowest_bit(services);
	__u32 number = policy->tally_cells[service / SLUICE_TALLIES_PER_CELL];
	union sluice_cell *cell = number ? sluice_cell(env, session, number) : NULL;

	if (cell)
		sluice_add(&cell->tallies[service % SLUICE_TALLIES_PER_CELL][direction], length);
}

/* The last step: credit, bit rates and the count. */
SLUICE_INLINE int sluice_charge(struct sluice_env *env, struct sluice_session *session,
				const struct sluice_policy *policy, const struct sluice_rule *rule,
				const struct sluice_packet *packet, struct sluice_verdict *verdict,
				int direction, bool quick)
{
	__u64 services = verdict->classes.services, total, mark;
	__u32 number = verdict->meter_cell;
	int action = SLUICE_FORWARD;
	struct sluice_meter *meter;

	if (services & policy->metered)
		number = policy->meter_cells[sluice_lowest_bit(services & policy->metered)];
	meter = (struct sluice_meter *)sluice_cell(env, session, number);
	if (sluice_unlikely(!meter))
		return sluice_refuse(verdict, SLUICE_DROP_NO_RESOURCES);

	total = sluice_meter_total(meter);
	if (sluice_unlikely(total >= sluice_load(meter->limit)) &&
	    !(services & policy->past_limit)) {
		if (quick)
			return SLUICE_DEFER;
		if (direction == SLUICE_UPLINK && (policy->flags & SLUICE_POLICY_REDIRECT) &&
		    packet->protocol == SLUICE_IP_TCP && packet->remote_port == SLUICE_HTTP_PORT)
			sluice_copy_up(env, session, verdict, SLUICE_EVENT_REDIRECT);
		action = sluice_refuse(verdict, SLUICE_DROP_NO_CREDIT);
		/* So that a mark of "the next octet" tells of a UE that wants credit. */
		total++;
	} else if (sluice_unlikely(
			   !sluice_police(env, session, policy, rule, packet->length, direction))) {
		return sluice_refuse(verdict, SLUICE_DROP_RATE_EXCEEDED);
	} else {
		sluice_add(&meter->bytes[policy->flags & SLUICE_POLICY_DATA_OFF][direction],
			   packet->length);
		sluice_add(&meter->packets[direction], 1);
		if (services)
			sluice_tally(env, session, policy, services, packet->length, direction);
		/* If two CPUs reach the mark only together, the next packet raises the event. */
		total += packet->length;
	}

	mark = sluice_load(meter->mark);
	if (sluice_unlikely(total >= mark))
		sluice_meter_raise(env, meter, mark, session->teid, number);
	return action;
}

/* What is particular to uplink: the source, and where the UE may go. SLUICE_FORWARD goes on. */
SLUICE_INLINE int sluice_admit_uplink(struct sluice_env *env, struct sluice_session *session,
				      const struct sluice_policy *policy,
				      const struct sluice_packet *packet,
				      struct sluice_verdict *verdict, bool quick)
{
	__u8 reach = verdict->reach;

	if (sluice_likely(reach == SLUICE_REACH_PDN && verdict->ifindex == policy->ifindex &&
			  sluice_owns(session, packet)))
		return SLUICE_FORWARD;
	if (quick)
		return SLUICE_DEFER;
	if ((reach == SLUICE_REACH_LINK || reach == SLUICE_REACH_HOST) &&
	    sluice_is_management(packet) && !sluice_is_dhcp_server(policy, packet))
		return sluice_copy_up(env, session, verdict, SLUICE_EVENT_MANAGEMENT) ?
			       SLUICE_CONSUME :
			       sluice_refuse(verdict, SLUICE_DROP_RATE_EXCEEDED);
	if (reach == SLUICE_REACH_LINK)
		return sluice_refuse(verdict, SLUICE_DROP_FORBIDDEN);
	if (!sluice_owns(session, packet))
		return sluice_refuse(verdict, SLUICE_DROP_WRONG_SOURCE);
	if (!sluice_may_reach(policy, packet, verdict) &&
	    !(sluice_is_dhcp(packet) && sluice_is_dhcp_server(policy, packet)))
		return sluice_refuse(verdict, SLUICE_DROP_FORBIDDEN);
	return SLUICE_FORWARD;
}

SLUICE_INLINE int sluice_admit_downlink(const struct sluice_policy *policy,
					struct sluice_verdict *verdict)
{
	if (sluice_unlikely(policy->flags & SLUICE_POLICY_SUSPENDED))
		return sluice_refuse(verdict, SLUICE_DROP_SUSPENDED);
	if (sluice_unlikely(verdict->reach == SLUICE_REACH_UE) &&
	    !(policy->flags & SLUICE_POLICY_ALLOW_UE))
		return sluice_refuse(verdict, SLUICE_DROP_FORBIDDEN);
	return SLUICE_FORWARD;
}

/* The host makes these for traffic between UEs. A UE has one router, and must not pay for them. */
SLUICE_INLINE bool sluice_is_redirect(const struct sluice_packet *packet)
{
	return (packet->protocol == SLUICE_IP_ICMP && packet->local_port == SLUICE_ICMP_REDIRECT) ||
	       (packet->protocol == SLUICE_IP_ICMP6 && packet->local_port == SLUICE_ICMP6_REDIRECT);
}

/* The rule's gate and bearer, which apply on top of the switch. SLUICE_FORWARD goes on. */
SLUICE_INLINE int sluice_apply_rule(const struct sluice_policy *policy,
				    const struct sluice_rule *rule, struct sluice_verdict *verdict,
				    __u32 bearer, int direction)
{
	if (rule ? !(rule->gates & 1 << direction) : policy->flags & SLUICE_POLICY_RULES_ONLY)
		return sluice_refuse(verdict, SLUICE_DROP_GATE_CLOSED);
	if (direction == SLUICE_UPLINK && bearer != (rule ? rule->bearer : policy->default_bearer))
		return sluice_refuse(verdict, SLUICE_DROP_WRONG_BEARER);
	if (rule && rule->bearer != policy->default_bearer) {
		verdict->peer_teid = rule->peer_teid;
		verdict->peer = rule->peer;
		verdict->dscp = rule->dscp;
	}
	return SLUICE_FORWARD;
}

SLUICE_INLINE bool sluice_is_watched_sip(const struct sluice_policy *policy,
					 const struct sluice_packet *packet)
{
	return sluice_unlikely(policy->flags & SLUICE_POLICY_WATCH_SIP) &&
	       (packet->flags & SLUICE_PACKET_PORTS) &&
	       (packet->remote_port == SLUICE_SIP_PORT || packet->local_port == SLUICE_SIP_PORT);
}

SLUICE_INLINE int sluice_decide(struct sluice_env *env, struct sluice_session *session,
				const struct sluice_policy *policy, struct sluice_packet *packet,
				struct sluice_verdict *verdict, __u32 bearer, int direction,
				bool quick)
{
	const struct sluice_rule *rule = NULL;
	bool management = false;
	int action;

	if (sluice_unlikely(sluice_is_dhcp(packet) || sluice_is_watched_sip(policy, packet))) {
		if (quick)
			return SLUICE_DEFER;
		management = sluice_is_dhcp(packet) && sluice_is_dhcp_server(policy, packet);
	}

	if (sluice_likely(!management)) {
		if (policy->rule_count && !sluice_find_rule(env, policy, packet, &rule, quick))
			return SLUICE_DEFER;
		verdict->classes.facts = rule ? rule->facts : policy->facts;
		verdict->meter_cell = rule ? rule->meter_cell : 0;
		action = sluice_apply_switch(env, session, policy, packet, verdict, quick);
		if (sluice_likely(action == SLUICE_FORWARD))
			action = sluice_apply_rule(policy, rule, verdict, bearer, direction);
		if (sluice_unlikely(action != SLUICE_FORWARD))
			return action;
	}

	if (direction == SLUICE_DOWNLINK && sluice_unlikely(!verdict->peer))
		return sluice_refuse(verdict, SLUICE_DROP_UNDELIVERABLE);
	if (sluice_unlikely(verdict->undeliverable || verdict->reach == SLUICE_REACH_NOWHERE)) {
		verdict->drop = SLUICE_DROP_UNDELIVERABLE;
		return SLUICE_BOUNCE;
	}

	if (!quick && !verdict->copy && sluice_is_watched_sip(policy, packet))
		sluice_copy_up(env, session, verdict, SLUICE_EVENT_WATCHED);
	if (quick || sluice_likely(!management && !verdict->probation))
		return sluice_charge(env, session, policy, rule, packet, verdict, direction, quick);
	if (!sluice_police(env, session, policy, rule, packet->length, direction))
		return sluice_refuse(verdict, SLUICE_DROP_RATE_EXCEEDED);
	sluice_count_unbilled(env, session, packet, verdict);
	return SLUICE_FORWARD;
}

SLUICE_INLINE void sluice_verdict_begin(struct sluice_verdict *verdict,
					const struct sluice_policy *policy, __u64 binding)
{
	verdict->peer_teid = sluice_binding_teid(binding);
	verdict->peer = sluice_binding_peer(binding);
	verdict->dscp = policy->dscp;
	verdict->through_stack = !!(policy->flags & SLUICE_POLICY_EGRESS_STACK);
	verdict->probation = false;
	verdict->classes.services = 0;
}

SLUICE_INLINE int sluice_judge_as(struct sluice_env *env, struct sluice_session *session,
				  struct sluice_packet *packet, struct sluice_verdict *verdict,
				  int direction, bool quick)
{
	__u64 binding = sluice_load(session->binding);
	const struct sluice_policy *policy = sluice_env_policy(env, sluice_binding_policy(binding));
	__u32 bearer = 0;
	int action;

	verdict->copy = SLUICE_EVENT_NONE;
	if (sluice_unlikely(!binding || !policy))
		return SLUICE_UNKNOWN;
	sluice_verdict_begin(verdict, policy, binding);

	if (direction == SLUICE_UPLINK) {
		bearer = sluice_teid_bearer(session->teid, verdict->teid);
		if (sluice_unlikely(bearer >= SLUICE_BEARERS_MAX ||
				    !(policy->bearers >> bearer & 1)))
			return SLUICE_UNKNOWN;
	}
	if (sluice_unlikely(!packet)) {
		sluice_count_drop(env, session, SLUICE_DROP_MALFORMED);
		return sluice_refuse(verdict, SLUICE_DROP_MALFORMED);
	}
	if (direction == SLUICE_DOWNLINK) {
		if (sluice_unlikely(!sluice_owns(session, packet)))
			return SLUICE_UNKNOWN;
		if (!(packet->flags & SLUICE_PACKET_PORTS) && sluice_is_redirect(packet))
			return sluice_refuse(verdict, SLUICE_DROP_FORBIDDEN);
	}

	/* With "egress: stack", downlink is judged only after the stack has seen it. */
	if (quick && ((packet->flags & (SLUICE_PACKET_SYN | SLUICE_PACKET_FRAGMENT)) ||
		      (direction == SLUICE_DOWNLINK && verdict->through_stack)))
		return SLUICE_DEFER;
	verdict->mtu = packet->flags & SLUICE_PACKET_SYN ? policy->mtu : 0;
	if (!quick && sluice_unlikely(packet->flags & SLUICE_PACKET_FRAGMENT))
		sluice_follow_fragment(env, session, packet);

	if (direction == SLUICE_UPLINK)
		action = sluice_admit_uplink(env, session, policy, packet, verdict, quick);
	else
		action = sluice_admit_downlink(policy, verdict);
	if (sluice_likely(action == SLUICE_FORWARD))
		action = sluice_decide(env, session, policy, packet, verdict, bearer, direction,
				       quick);
	if (sluice_unlikely(action == SLUICE_DROP || action == SLUICE_BOUNCE))
		sluice_count_drop(env, session, verdict->drop);
	return action;
}

/*
 * Gives an enum sluice_action. @direction is a constant, and that of sluice_parse(). @packet is
 * NULL for one that did not parse. A bounced packet is counted as a drop.
 */
SLUICE_INLINE int sluice_judge(struct sluice_env *env, struct sluice_session *session,
			       struct sluice_packet *packet, struct sluice_verdict *verdict,
			       int direction)
{
	return sluice_judge_as(env, session, packet, verdict, direction, false);
}

/* The same for a packet straight from the wire. It never asks for a copy or for a clamp. */
SLUICE_INLINE int sluice_judge_quickly(struct sluice_env *env, struct sluice_session *session,
				       struct sluice_packet *packet, struct sluice_verdict *verdict,
				       int direction)
{
	return sluice_judge_as(env, session, packet, verdict, direction, true);
}

#endif
