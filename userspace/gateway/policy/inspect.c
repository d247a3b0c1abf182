// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A flow is held here only while it is being identified, or while a SIP message may be incomplete.
 * Its verdict lives in the datapath.
 */
#include "gateway/policy/inspect.h"

#include "lib/clock.h"
#include "lib/counter.h"
#include "lib/log.h"

#define MAX_FLOWS 16384 /* a new one takes the place of the one that was idle longest */
#define IDLE_MS 10000

COUNTER(inspected_packets, "packets that the datapath sent up for inspection");
COUNTER(inspected_flows, "flows that inspection has judged");
COUNTER(inspected_flows_matched, "those of them that met an app or host condition");
COUNTER(inspected_flows_evicted, "flows forgotten before they were idle, for lack of room");

/* Without padding. A later fragment has no ports, and is found by its datagram's identifier. */
struct flow_key {
	union sluice_address remote;
	uint32_t teid;
	uint32_t ports_or_datagram;
	uint32_t protocol;
	uint32_t is_datagram;
};

struct flow {
	struct flow_key key;
	bool judged;
	uint64_t facts;
	unsigned int uplink_packets;
	uint64_t seen_ms;
	struct identity identity;
	struct sdp_scanner scanners[2];
	struct flow_key parent; /* of a datagram: the flow of its first fragment */
	GList link;
};

struct announcer {
	struct session *session;
	const struct sluice_packet *packet;
};

static GHashTable *flows;
static GQueue by_age;
static uint64_t seed;

static guint hash_key(const void *pointer)
{
	const struct flow_key *key = pointer;
	const uint64_t words[] = { key->remote.halves[0], key->remote.halves[1],
				   (uint64_t)key->teid << 32 | key->ports_or_datagram };
	uint64_t hash = seed;

	for (size_t i = 0; i < G_N_ELEMENTS(words); i++) {
		hash = (hash ^ words[i]) * (seed | 1);
		hash ^= hash >> 32;
	}
	return hash;
}

static gboolean keys_equal(const void *a, const void *b)
{
	return !memcmp(a, b, sizeof(struct flow_key));
}

static void flow_free(void *pointer)
{
	struct flow *flow = pointer;

	g_queue_unlink(&by_age, &flow->link);
	identity_clear(&flow->identity);
	g_free(flow);
}

bool inspect_prepare(void)
{
	bool needed = false;

	for (int i = 0; i < FACTS_MAX; i++)
		needed |= gateway_config()->facts[i].kind == FACT_INSPECTED;
	if (!needed || flows)
		return true;
	if (!identify_start()) {
		log_error("nDPI could not be started");
		return false;
	}

	seed = (uint64_t)g_random_int() << 32 | g_random_int();
	flows = g_hash_table_new_full(hash_key, keys_equal, NULL, flow_free);
	return true;
}

void inspect_stop(void)
{
	g_clear_pointer(&flows, g_hash_table_unref);
	media_stop();
	identify_stop();
}

static struct flow_key key_of(const struct session *session, const struct sluice_packet *packet,
			      bool is_datagram)
{
	return (struct flow_key){
		.remote = packet->remote,
		.teid = session->teid,
		.ports_or_datagram =
			is_datagram ? packet->fragment_id :
				      (uint32_t)packet->remote_port << 16 | packet->local_port,
		.protocol = is_datagram ? packet->direction : packet->protocol,
		.is_datagram = is_datagram,
	};
}

static void make_room(uint64_t now_ms)
{
	while (by_age.head) {
		struct flow *oldest = by_age.head->data;
		bool idle = now_ms - oldest->seen_ms > IDLE_MS;

		if (!idle && by_age.length < MAX_FLOWS)
			return;
		counter_add(&inspected_flows_evicted, !idle && oldest->identity.flow);
		g_hash_table_remove(flows, &oldest->key);
	}
}

static struct flow *flow_for(struct flow_key key)
{
	struct flow *flow;

	make_room(clock_ms());
	flow = g_hash_table_lookup(flows, &key);
	if (flow) {
		g_queue_unlink(&by_age, &flow->link);
	} else {
		flow = g_new0(struct flow, 1);
		flow->key = key;
		flow->link.data = flow;
		g_hash_table_insert(flows, &flow->key, flow);
	}
	flow->seen_ms = clock_ms();
	g_queue_push_tail_link(&by_age, &flow->link);
	return flow;
}

static bool holds(const struct fact *fact, enum app app, const char *host)
{
	if (fact->kind != FACT_INSPECTED ||
	    (fact->app && g_ascii_strcasecmp(fact->app, app_names[app])))
		return false;
	if (!fact->hosts || !fact->hosts->len)
		return true;

	for (unsigned int i = 0; host && i < fact->hosts->len; i++)
		if (host_matches(fact->hosts->pdata[i], host))
			return true;
	return false;
}

uint64_t inspect_facts(enum app app, const char *host)
{
	uint64_t facts = 0;

	for (int i = 0; i < FACTS_MAX; i++)
		if (holds(&gateway_config()->facts[i], app, host))
			facts |= 1ULL << i;
	return facts;
}

static void conclude(const struct session *session, struct flow *flow)
{
	struct identity *identity = &flow->identity;

	flow->judged = true;
	flow->facts = inspect_facts(identity->app, identity->host);
	counter_increment(&inspected_flows);
	counter_add(&inspected_flows_matched, flow->facts != 0);
	log_debug("%s: a flow is \"%s\", to \"%s\"", session_name(session).text,
		  app_names[identity->app], identity->host ?: "");
	identity_clear(identity);
}

static bool may_announce(const struct flow *flow)
{
	return flow->identity.app == APP_SIP &&
	       (inspect_facts(APP_RTP, NULL) || inspect_facts(APP_MSRP, NULL));
}

/* A flow that we have judged can come up again, if the datapath's table has lost it. */
static void examine(struct session *session, struct flow *flow, const struct sluice_packet *packet,
		    struct octets ip)
{
	if (!flow->judged) {
		flow->uplink_packets += packet->direction == SLUICE_UPLINK;
		if (!flow->identity.app)
			flow->identity.app = media_app(session, packet);
		if (flow->identity.app == APP_RTP || flow->identity.app == APP_MSRP ||
		    identify(&flow->identity, packet, ip) ||
		    flow->uplink_packets >= gateway_config()->probation_packets)
			conclude(session, flow);
	}
	if (flow->judged)
		session_judge_flow(session, packet, flow->facts, may_announce(flow));
}

static void on_media(void *context, const struct sdp_media *media)
{
	const struct announcer *announcer = context;
	const struct sluice_packet *packet = announcer->packet;

	if (session_flow_is_exempt(announcer->session, packet, inspect_facts(APP_SIP, NULL)))
		media_announce(announcer->session, packet->direction, media);
}

/* Gives a later fragment the ports of its first. False if that was not seen. */
static bool follow_fragments(const struct session *session, struct sluice_packet *packet)
{
	struct flow_key datagram = key_of(session, packet, true);
	struct flow *first;

	if (packet->flags & SLUICE_PACKET_FIRST_FRAGMENT)
		flow_for(datagram)->parent = key_of(session, packet, false);
	if (!(packet->flags & SLUICE_PACKET_LATER_FRAGMENT))
		return true;

	first = g_hash_table_lookup(flows, &datagram);
	if (!first)
		return false;
	packet->remote_port = first->parent.ports_or_datagram >> 16;
	packet->local_port = first->parent.ports_or_datagram;
	packet->protocol = first->parent.protocol;
	packet->flags |= SLUICE_PACKET_PORTS;
	return true;
}

void inspect_packet(struct session *session, const struct sluice_event *event, const uint8_t *data,
		    size_t size)
{
	struct sluice_packet packet = { 0 };
	struct announcer announcer = { session, &packet };
	struct octets ip = { data, size };
	bool only_for_sdp = event->kind == SLUICE_EVENT_WATCHED;
	struct flow_key key;
	struct flow *flow;

	/* A copy may be cut short. */
	if ((event->kind != SLUICE_EVENT_INSPECT && !only_for_sdp) || !flows ||
	    !sluice_parse(data, data + size, UINT32_MAX, event->direction, &packet) ||
	    packet.transport > size || !follow_fragments(session, &packet))
		return;
	counter_increment(&inspected_packets);

	/* A SYN begins a new connection, perhaps on the ports of an old one. */
	key = key_of(session, &packet, false);
	if (packet.flags & SLUICE_PACKET_SYN && packet.direction == SLUICE_UPLINK)
		g_hash_table_remove(flows, &key);
	flow = flow_for(key);

	if (!only_for_sdp)
		examine(session, flow, &packet, ip);
	if (only_for_sdp || may_announce(flow))
		sdp_scan(&flow->scanners[packet.direction], payload_of(&packet, ip), on_media,
			 &announcer);
}
