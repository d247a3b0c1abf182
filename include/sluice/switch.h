/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The data switch: a packet's services, inspection, and what passes while data is off. */
#ifndef SLUICE_SWITCH_H
#define SLUICE_SWITCH_H

#include <sluice/flow.h>
#include <sluice/outcome.h>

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

#endif
