/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Later fragments get the verdict of their first: each session remembers what its latest
 * SLUICE_FRAGMENTS_MAX first fragments showed, so no UE can push out another's.
 */
#ifndef SLUICE_FRAGMENT_H
#define SLUICE_FRAGMENT_H

#include <sluice/flow.h>

/* An entry is one word, so that it is never read half written: key, DSCP, protocol and ports. */
#define SLUICE_FRAGMENT_KEY_SHIFT 46
#define SLUICE_FRAGMENT_DSCP_SHIFT 40
#define SLUICE_FRAGMENT_PROTOCOL_SHIFT 32

/* The time is part of the key, in epochs of four seconds; an entry lasts into the next one. */
SLUICE_INLINE __u64 sluice_fragment_key(__u64 hash, __u32 epoch)
{
	return (sluice_mix(hash, epoch) | 1ULL << 63) >> SLUICE_FRAGMENT_KEY_SHIFT;
}

SLUICE_INLINE void sluice_fragment_recall(struct sluice_packet *packet, __u64 entry)
{
	packet->tos = (entry >> SLUICE_FRAGMENT_DSCP_SHIFT & 63) << 2 | (packet->tos & 3);
	packet->protocol = entry >> SLUICE_FRAGMENT_PROTOCOL_SHIFT;
	packet->remote_port = entry >> 16;
	packet->local_port = entry;
	if (packet->protocol == SLUICE_IP_ESP)
		packet->flags |= SLUICE_PACKET_SPI;
	else if (sluice_has_ports(packet->protocol))
		packet->flags |= SLUICE_PACKET_PORTS;
}

/* Notes a first fragment, or fills into a later one what its first showed. */
SLUICE_OUTLINE int sluice_follow_fragment(struct sluice_env *env, struct sluice_session *session,
					  struct sluice_packet *packet)
{
	__u32 epoch = sluice_now_s(env) / 4, i;
	struct sluice_annex *annex;
	__u64 hash, key, earlier;

	if (sluice_absent(session) || sluice_absent(packet))
		return 0;
	annex = sluice_env_annex(env, session);
	if (!annex)
		return 0;

	hash = sluice_mix(sluice_env_settings(env)->seed ^ packet->direction, packet->fragment_id);
	hash = sluice_mix(sluice_mix(hash, packet->remote.halves[0]), packet->remote.halves[1]);
	key = sluice_fragment_key(hash, epoch);
	earlier = sluice_fragment_key(hash, epoch - 1);

	/* Newest first, in case an identification is used again. */
	for (i = 1; (packet->flags & SLUICE_PACKET_LATER_FRAGMENT) && i <= SLUICE_FRAGMENTS_MAX;
	     i++) {
		__u64 at = (annex->next_fragment - i) & (SLUICE_FRAGMENTS_MAX - 1);
		__u64 entry = sluice_load(annex->fragments[at]);

		if (entry >> SLUICE_FRAGMENT_KEY_SHIFT == key ||
		    entry >> SLUICE_FRAGMENT_KEY_SHIFT == earlier) {
			sluice_fragment_recall(packet, entry);
			return 0;
		}
	}

	if (packet->flags & SLUICE_PACKET_FIRST_FRAGMENT) {
		__u64 at = sluice_fetch_add(&annex->next_fragment, 1) & (SLUICE_FRAGMENTS_MAX - 1);

		sluice_store(annex->fragments[at],
			     key << SLUICE_FRAGMENT_KEY_SHIFT |
				     (__u64)(packet->tos >> 2) << SLUICE_FRAGMENT_DSCP_SHIFT |
				     (__u64)packet->protocol << SLUICE_FRAGMENT_PROTOCOL_SHIFT |
				     (__u32)packet->remote_port << 16 | packet->local_port);
	}
	return 0;
}

#endif
