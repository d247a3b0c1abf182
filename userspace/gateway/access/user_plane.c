// SPDX-License-Identifier: GPL-2.0-or-later
/* GTP-U that reaches the daemon: signalling, unknown TEIDs, and what the kernel reassembled. */
#include "gateway/access/path.h"
#include "gateway/access/port.h"
#include "gateway/access/transaction.h"
#include "gateway/datapath/datapath.h"
#include "lib/clock.h"
#include "lib/counter.h"
#include "proto/gtpu.h"

#define ALLOWANCES 64

COUNTER(gtpu_malformed, "GTP-U datagrams that could not be read");
COUNTER(gtpu_unknown_teid, "G-PDUs for no tunnel of ours");
COUNTER(gtpu_ignored, "GTP-U signalling that called for nothing");
COUNTER(gtpu_error_indications_sent, "Error Indications sent");
COUNTER(gtpu_error_indications_received, "Error Indications that named a tunnel in use");
COUNTER(gtpu_end_markers_sent, "End Markers sent");

static void send_message(const struct endpoint *to, const struct gtpu_message *message)
{
	uint8_t buffer[MESSAGE_MAX_SIZE];

	port_send(PROTOCOL_GTPU, to,
		  (struct octets){ buffer, gtpu_encode(message, buffer, sizeof(buffer)) });
}

static void send_to_peer(const struct address *peer, const struct gtpu_message *message)
{
	struct endpoint to = port_of_peer(PROTOCOL_GTPU, peer);

	send_message(&to, message);
}

void user_plane_send(struct session *session, const uint8_t *packet, size_t size)
{
	const struct tunnel *tunnel = &session->bearer.tunnel;
	struct gtpu_message message = { .header = { GTP1_G_PDU, tunnel->teid },
					.packet = { packet, size } };

	if (address_is_set(&tunnel->address))
		send_to_peer(&tunnel->address, &message);
}

static void send_end_marker(void *argument)
{
	struct tunnel *tunnel = argument;

	counter_increment(&gtpu_end_markers_sent);
	send_to_peer(&tunnel->address,
		     &(struct gtpu_message){ .header = { GTP1_END_MARKER, tunnel->teid } });
	g_free(tunnel);
}

void user_plane_mark_end(const struct tunnel *tunnel)
{
	datapath_after_grace(send_end_marker, g_memdup2(tunnel, sizeof(*tunnel)));
}

/* Sources share a fixed number of allowances, so forged ones cost no memory. */
static bool may_complain_to(const struct address *source)
{
	static struct allowance {
		uint64_t since_ms;
		uint32_t used;
	} allowances[ALLOWANCES];
	struct allowance *allowance = &allowances[address_hash(source) % ALLOWANCES];
	uint64_t now_ms = clock_ms();

	if (now_ms - allowance->since_ms >= 1000)
		*allowance = (struct allowance){ .since_ms = now_ms };
	return allowance->used++ < access_config()->error_indications_per_second;
}

/* TS 29.281 7.3.1 */
static void receive_gpdu(const struct endpoint *from, uint32_t teid, struct octets datagram)
{
	struct gtpu_message indication = {
		.header = { .type = GTP1_ERROR_INDICATION, .udp_port = from->port },
		.lost_teid = teid,
		.lost_address = *access_address(&from->address),
	};
	struct session *session;

	if (bearer_find(teid, &session)) {
		if (datapath->ops->inject)
			datapath_inject(&from->address, datagram.data, datagram.size);
		return;
	}

	counter_increment(&gtpu_unknown_teid);
	if (teid && may_complain_to(&from->address)) {
		counter_increment(&gtpu_error_indications_sent);
		send_to_peer(&from->address, &indication);
	}
}

static void receive_error_indication(const struct endpoint *from,
				     const struct gtpu_message *message)
{
	struct tunnel tunnel = { message->lost_address, message->lost_teid };

	if (!address_is_set(&tunnel.address))
		tunnel.address = from->address;
	counter_increment(path_lose_tunnel(&tunnel) ? &gtpu_error_indications_received :
						      &gtpu_ignored);
}

/* A datapath that holds the port has checked a G-PDU's length, and passes on only its start. */
static bool is_cut_gpdu(struct octets datagram, struct gtp1_header *header)
{
	struct octets payload;

	return datapath->ops->tunnel_listen && datagram.size == SLUICE_COPY_MAX &&
	       gtp1_read_header(datagram, header, &payload) == GTP_FAULTY &&
	       header->type == GTP1_G_PDU;
}

void user_plane_receive(const struct endpoint *from, struct octets datagram)
{
	struct gtpu_message message, answer = { 0 };
	const struct gtp1_header *header = &message.header;

	if (!gtpu_decode(datagram, &message) && !is_cut_gpdu(datagram, &message.header)) {
		counter_increment(&gtpu_malformed);
	} else if (header->type == GTP1_G_PDU) {
		receive_gpdu(from, header->teid, datagram);
	} else if (header->unknown_extension) {
		counter_increment(&gtpu_ignored);
		answer.header.type = GTP1_SUPPORTED_EXTENSIONS;
		if (header->type != GTP1_SUPPORTED_EXTENSIONS && may_complain_to(&from->address))
			send_to_peer(&from->address, &answer);
	} else if (header->type == GTP1_ECHO_REQUEST) {
		answer.header = (struct gtp1_header){ .type = GTP1_ECHO_RESPONSE,
						      .sequence = header->sequence };
		send_message(from, &answer);
	} else if (header->type == GTP1_ECHO_RESPONSE) {
		transaction_receive(PROTOCOL_GTPU, &from->address, header->sequence.value,
				    header->type, &message);
	} else if (header->type == GTP1_ERROR_INDICATION) {
		receive_error_indication(from, &message);
	} else {
		counter_increment(&gtpu_ignored);
	}
}
