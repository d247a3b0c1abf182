// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Pairs the two halves of an SDP offer and answer. Their flows are judged before they begin, so the
 * first packet passes even if it comes from the network.
 */
#include "gateway/policy/inspect.h"
#include "lib/counter.h"

#define MAX_MEDIA 16 /* of one session; a new one takes the place of the oldest */

COUNTER(inspected_media, "media streams whose offer and answer were both seen");

/* What each end has said, by the direction in which it came; a port of 0 is nothing yet. */
struct stream {
	struct sdp_media ends[2];
	uint32_t call;
	uint8_t index;
};

struct streams {
	unsigned int count; /* ever */
	struct stream ring[MAX_MEDIA];
};

static GHashTable *by_session;

static struct streams *streams_of(const struct session *session)
{
	return by_session ? g_hash_table_lookup(by_session, session) : NULL;
}

static struct stream *stream_for(struct session *session, const struct sdp_media *media)
{
	struct streams *streams = streams_of(session);
	struct stream *stream;

	if (!streams) {
		by_session = by_session ?: g_hash_table_new_full(NULL, NULL, NULL, g_free);
		streams = g_new0(struct streams, 1);
		g_hash_table_insert(by_session, session, streams);
	}
	for (unsigned int i = 0; i < MIN(streams->count, MAX_MEDIA); i++)
		if (streams->ring[i].call == media->call && streams->ring[i].index == media->index)
			return &streams->ring[i];

	stream = &streams->ring[streams->count++ % MAX_MEDIA];
	*stream = (struct stream){ .call = media->call, .index = media->index };
	return stream;
}

static enum app app_of(const struct sdp_media *media)
{
	return media->transport == SDP_MSRP ? APP_MSRP : APP_RTP;
}

static uint8_t protocol_of(const struct sdp_media *media)
{
	return media->transport == SDP_MSRP ? SLUICE_IP_TCP : SLUICE_IP_UDP;
}

static void judge(struct session *session, const struct sdp_media *remote, uint16_t remote_port,
		  uint16_t local_port)
{
	bool ipv4 = address_is_ipv4(&remote->address);
	struct sluice_packet flow = {
		.remote_port = remote_port,
		.local_port = local_port,
		.protocol = protocol_of(remote),
		.flags = SLUICE_PACKET_PORTS | (ipv4 ? 0 : SLUICE_PACKET_IPV6),
	};

	memcpy(&flow.remote, &remote->address, sizeof(flow.remote));
	memcpy(&flow.local, ipv4 ? &session->ipv4 : &session->ipv6, sizeof(flow.local));
	session_judge_flow(session, &flow, inspect_facts(app_of(remote), NULL), false);
}

void media_announce(struct session *session, int direction, const struct sdp_media *media)
{
	struct stream *stream = stream_for(session, media);
	const struct sdp_media *local = &stream->ends[SLUICE_UPLINK];
	const struct sdp_media *remote = &stream->ends[SLUICE_DOWNLINK];
	bool was_paired = local->port && remote->port;

	stream->ends[direction] = *media;
	if (!local->port || !remote->port || local->transport != remote->transport)
		return;

	judge(session, remote, remote->port, local->port);
	if (remote->transport == SDP_RTP)
		judge(session, remote, remote->rtcp_port, local->rtcp_port);
	counter_add(&inspected_media, !was_paired);
}

/* The end that opens an MSRP connection does so from any port (RFC 4975 5.4). */
enum app media_app(const struct session *session, const struct sluice_packet *flow)
{
	const struct streams *streams = streams_of(session);

	for (unsigned int i = 0; streams && i < MIN(streams->count, MAX_MEDIA); i++) {
		const struct sdp_media *remote = &streams->ring[i].ends[SLUICE_DOWNLINK];
		bool is_rtcp =
			remote->transport == SDP_RTP && remote->rtcp_port == flow->remote_port;

		if (remote->port && (remote->port == flow->remote_port || is_rtcp) &&
		    protocol_of(remote) == flow->protocol &&
		    !memcmp(remote->address.octets, flow->remote.octets,
			    sizeof(flow->remote.octets)))
			return app_of(remote);
	}
	return APP_UNKNOWN;
}

void media_forget(const struct session *session)
{
	if (by_session)
		g_hash_table_remove(by_session, session);
}

void media_stop(void)
{
	g_clear_pointer(&by_session, g_hash_table_unref);
}
