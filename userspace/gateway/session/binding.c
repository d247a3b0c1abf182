// SPDX-License-Identifier: GPL-2.0-or-later
/* Bearer binding (TS 23.203 6.1.1.4): rules with the same QCI and ARP share a bearer. */
#include "gateway/session/model.h"

#define DISCARD_PORT 9

static bool same_class(const struct gtp_qos *a, const struct gtp_qos *b)
{
	return a->qci == b->qci && gtp_arp(a) == gtp_arp(b);
}

/* The QCI and ARP that @rule asks for, with the default bearer's for what it leaves out. */
static struct gtp_qos class_of(const struct session *session, const struct rule *rule)
{
	const struct gtp_qos *standard = default_qos_to_be(session);
	struct gtp_qos class = { .qci = rule->qos.qci ?: standard->qci };

	gtp_set_arp(&class, gtp_arp(rule->qos.qci && rule->qos.priority ? &rule->qos : standard));
	return class;
}

static bool filter_add(struct tft *tft, const struct tft_filter *filter, uint32_t precedence)
{
	if (filter_is_among(filter, tft->filters, tft->count))
		return true;
	if (tft->count == TFT_MAX_FILTERS)
		return false;
	tft->filters[tft->count] = *filter;
	tft->filters[tft->count].id = tft->count;
	tft->filters[tft->count++].precedence = MIN(precedence, UINT8_MAX);
	return true;
}

/* A UE refuses a dedicated bearer with no uplink filter: it gets one that nothing matches. */
static bool uplink_filter_ensure(struct tft *tft)
{
	struct tft_filter nothing = { .direction = TFT_UPLINK,
				      .components = TFT_REMOTE | TFT_REMOTE_PORTS,
				      .remote_ports = { DISCARD_PORT, DISCARD_PORT } };

	for (size_t i = 0; i < tft->count; i++)
		if (tft->filters[i].direction == TFT_UPLINK ||
		    tft->filters[i].direction == TFT_BIDIRECTIONAL)
			return true;
	prefix_parse("127.0.0.1/32", &nothing.remote);
	return !tft->count || filter_add(tft, &nothing, UINT8_MAX);
}

bool bearer_needs(const struct session *session, const struct bearer *bearer, struct gtp_qos *qos,
		  struct tft *tft)
{
	uint8_t encoded[TFT_MAX_SIZE];
	bool fits = true;

	*qos = (struct gtp_qos){ .qci = bearer->qos.qci };
	gtp_set_arp(qos, gtp_arp(&bearer->qos));
	tft->operation = TFT_CREATE;
	tft->count = 0;

	for (const struct rule *rule = session->rules; rule; rule = rule->next) {
		if (rule->bearer != bearer->number)
			continue;
		for (size_t i = 0; i < rule->filter_count; i++)
			fits &= filter_add(tft, &rule->filters[i], rule->precedence);
		if (!qci_is_guaranteed(qos->qci))
			continue;
		qos->gbr_uplink += rule->qos.gbr_uplink;
		qos->gbr_downlink += rule->qos.gbr_downlink;
		qos->mbr_uplink += MAX(rule->qos.mbr_uplink, rule->qos.gbr_uplink);
		qos->mbr_downlink += MAX(rule->qos.mbr_downlink, rule->qos.gbr_downlink);
	}
	return fits && uplink_filter_ensure(tft) && (!tft->count || tft_encode(tft, encoded));
}

static struct bearer *dedicated_for(struct session *session, const struct gtp_qos *class)
{
	for (struct bearer *bearer = session->bearer.next; bearer; bearer = bearer->next)
		if (bearer_is_dedicated(session, bearer) && same_class(&bearer->qos, class) &&
		    !bearer_is_going(session, bearer))
			return bearer;
	return bearer_new(session, class);
}

static enum rule_failure rule_bind(struct session *session, struct rule *rule)
{
	struct gtp_qos class = class_of(session, rule), qos;
	bool on_default = rule->bearer == session->bearer.number;
	struct bearer *bearer;
	struct tft tft;

	if (rule->bearer == RULE_ORPHANED)
		return RULE_BEARER_LOST;
	if (rule->bearer == RULE_REFUSED)
		return RULE_BEARER_REFUSED;
	/* A rule for all traffic stays with the default bearer when that one's QoS changes. */
	if (same_class(&class, default_qos_to_be(session)) || (on_default && !rule->filter_count)) {
		rule->bearer = session->bearer.number;
		return RULE_OK;
	}
	if (!rule->filter_count)
		return RULE_NO_FILTERS;
	if (!on_default && rule->bearer != RULE_UNBOUND)
		return RULE_OK;

	bearer = dedicated_for(session, &class);
	if (!bearer)
		return RULE_TOO_MANY;
	rule->bearer = bearer->number;
	rule->carried = false;
	return bearer_needs(session, bearer, &qos, &tft) ? RULE_OK : RULE_TOO_MANY;
}

void rules_bind(struct session *session)
{
	struct rule *rule = session->rules;

	while (rule && session->state != SESSION_STOPPED) {
		enum rule_failure failure = rule_bind(session, rule);

		if (failure)
			rule_fail(session, rule, failure);
		/* A part that hears of a failure may change the list. */
		rule = failure ? session->rules : rule->next;
	}
}
