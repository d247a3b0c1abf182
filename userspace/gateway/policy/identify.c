// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * nDPI does the work, with four exceptions. It has no MSRP. It misses a SIP request to a tel: URI.
 * It cannot put a QUIC ClientHello together from scattered frames. And it knows RTP only by some
 * payload types and ports.
 */
#include "gateway/policy/identify.h"

#include <glib.h>
#include <ndpi_api.h>

#include "lib/clock.h"

#define RTP_VERSION 2
#define RTP_HEADER_SIZE 12
#define DNS_RESPONSE_AND_OPCODE 0xf800
#define FIRST_USER_PORT 1024

const char *const app_names[] = { "",    "sip",  "rtp",  "msrp", "dns", "http",
				  "tls", "quic", "stun", "ntp",  NULL };

static const struct {
	uint16_t protocol;
	enum app app;
} ndpi_apps[] = {
	{ NDPI_PROTOCOL_SIP, APP_SIP },   { NDPI_PROTOCOL_RTP, APP_RTP },
	{ NDPI_PROTOCOL_RTCP, APP_RTP },  { NDPI_PROTOCOL_DNS, APP_DNS },
	{ NDPI_PROTOCOL_HTTP, APP_HTTP }, { NDPI_PROTOCOL_TLS, APP_TLS },
	{ NDPI_PROTOCOL_QUIC, APP_QUIC }, { NDPI_PROTOCOL_STUN, APP_STUN },
	{ NDPI_PROTOCOL_NTP, APP_NTP },
};

static struct ndpi_detection_module_struct *detector;

bool identify_start(void)
{
	NDPI_PROTOCOL_BITMASK wanted;

	if (detector)
		return true;
	detector = ndpi_init_detection_module(ndpi_dont_load_tor_hosts);
	if (!detector)
		return false;

	NDPI_BITMASK_RESET(wanted);
	for (size_t i = 0; i < G_N_ELEMENTS(ndpi_apps); i++)
		NDPI_BITMASK_ADD(wanted, ndpi_apps[i].protocol);
	ndpi_set_protocol_detection_bitmask2(detector, &wanted);
	ndpi_finalize_initialization(detector);
	return true;
}

void identify_stop(void)
{
	g_clear_pointer(&detector, ndpi_exit_detection_module);
}

void identity_clear(struct identity *identity)
{
	g_clear_pointer(&identity->flow, ndpi_free_flow);
	g_clear_pointer(&identity->hello, g_free);
	g_clear_pointer(&identity->host, g_free);
}

struct octets payload_of(const struct sluice_packet *packet, struct octets ip)
{
	size_t size = MIN(ip.size, packet->length), start = packet->transport;

	if (packet->flags & SLUICE_PACKET_LATER_FRAGMENT)
		return (struct octets){ ip.data + start, size - MIN(start, size) };

	if (packet->protocol == SLUICE_IP_UDP)
		start += sizeof(struct sluice_udp);
	else if (packet->protocol == SLUICE_IP_TCP)
		start += (ip.data[start + 12] >> 4) * 4;
	else
		return (struct octets){ 0 };
	return start <= size ? (struct octets){ ip.data + start, size - start } :
			       (struct octets){ 0 };
}

bool host_matches(const char *pattern, const char *host)
{
	if (pattern[0] == '*')
		return strlen(host) > strlen(pattern + 1) && g_str_has_suffix(host, pattern + 1);
	return !strcmp(pattern, host);
}

/* An HTTP Host may have a port, and any name a final dot. */
static void set_host(struct identity *identity, const char *name)
{
	size_t length = name[0] == '[' ? strlen(name) : strcspn(name, ":");

	length -= length && name[length - 1] == '.';
	if (length)
		identity->host = g_ascii_strdown(name, length);
}

static bool read_quic(struct identity *identity, struct octets payload)
{
	char name[SERVER_NAME_SIZE];
	enum hello_result result;

	identity->hello = identity->hello ?: g_new0(struct quic_hello, 1);
	result = quic_hello_add(identity->hello, payload, name);
	if (identity->hello->has_id)
		identity->app = APP_QUIC;
	if (result == HELLO_NAMED)
		set_host(identity, name);
	return result != HELLO_INCOMPLETE;
}

/* RFC 3261 7.1 */
static bool is_sip_request(struct octets payload)
{
	static const char ending[] = " SIP/2.0\r";
	const uint8_t *end = memchr(payload.data, '\n', payload.size);
	size_t size = strlen(ending);

	return end && (size_t)(end - payload.data) > size && g_ascii_isupper(payload.data[0]) &&
	       !memcmp(end - size, ending, size);
}

/* RFC 4975 7.1 */
static bool is_msrp(const struct sluice_packet *packet, struct octets payload)
{
	return packet->protocol == SLUICE_IP_TCP && payload.size > strlen("MSRP ") &&
	       !memcmp(payload.data, "MSRP ", strlen("MSRP "));
}

/* Payload types of RFC 3551 6, and RTCP's packet types beside them (RFC 5761 4) */
static bool is_rtp(const struct sluice_packet *packet, struct octets payload)
{
	uint8_t type;

	if (packet->protocol != SLUICE_IP_UDP || payload.size < RTP_HEADER_SIZE ||
	    payload.data[0] >> 6 != RTP_VERSION || packet->remote_port < FIRST_USER_PORT)
		return false;
	type = payload.data[1] & 0x7f;
	return type <= 34 || type >= 96 || (payload.data[1] >= 200 && payload.data[1] <= 207);
}

/* nDPI takes nearly anything on port 53 for DNS. A real flow begins with one standard question. */
static bool is_question(const struct sluice_packet *packet, struct octets payload)
{
	struct reader reader = reader_of(payload);

	read_octets(&reader, packet->protocol == SLUICE_IP_TCP ? 4 : 2); /* length, identifier */
	return !(read_number(&reader, 2) & DNS_RESPONSE_AND_OPCODE) && read_number(&reader, 2) == 1;
}

static enum app app_of(ndpi_protocol found)
{
	for (size_t i = 0; i < G_N_ELEMENTS(ndpi_apps); i++)
		if (ndpi_apps[i].protocol == (found.master_protocol ?: found.app_protocol))
			return ndpi_apps[i].app;
	return APP_UNKNOWN;
}

/* nDPI skips fragments, and reads past short packets: it gets a whole one, with room behind it. */
static ndpi_protocol detect(struct identity *identity, const struct sluice_packet *packet,
			    struct octets ip)
{
	uint8_t copy[SLUICE_COPY_MAX + 64] __attribute__((aligned(8))) = { 0 };
	size_t size = MIN(MIN(ip.size, packet->length), SLUICE_COPY_MAX);
	struct sluice_ipv4 *ipv4 = (void *)copy;
	struct sluice_ipv6 *ipv6 = (void *)copy;

	memcpy(copy, ip.data, size);
	/* It tells the two directions apart by their ports, and SIP often has 5060 at both ends. */
	if (packet->local_port == packet->remote_port)
		copy[packet->transport + (packet->direction == SLUICE_UPLINK ? 0 : 2)] ^= 0x80;

	if (packet->flags & SLUICE_PACKET_IPV6) {
		memmove(ipv6 + 1, copy + packet->transport, size - packet->transport);
		size -= packet->transport - sizeof(*ipv6);
		ipv6->next = packet->protocol;
		ipv6->length = GUINT16_TO_BE(size - sizeof(*ipv6));
	} else {
		ipv4->fragment = 0;
		ipv4->length = GUINT16_TO_BE(size);
	}

	identity->flow =
		identity->flow ?: ndpi_calloc(1, ndpi_detection_get_sizeof_ndpi_flow_struct());
	return ndpi_detection_process_packet(detector, identity->flow, copy, size, clock_ms());
}

bool identify(struct identity *identity, const struct sluice_packet *packet, struct octets ip)
{
	struct octets payload = payload_of(packet, ip);
	bool uplink = packet->direction == SLUICE_UPLINK;
	ndpi_protocol found;

	if (!payload.data || packet->flags & SLUICE_PACKET_LATER_FRAGMENT)
		return false;
	if (packet->protocol == SLUICE_IP_UDP && uplink && quic_is_initial(payload))
		return read_quic(identity, payload);
	if (identity->app == APP_QUIC)
		return false;
	if (is_sip_request(payload) || is_msrp(packet, payload)) {
		identity->app = is_sip_request(payload) ? APP_SIP : APP_MSRP;
		return true;
	}

	/* What nDPI only guesses from a port or an address does not count. */
	found = detect(identity, packet, ip);
	if (identity->flow->confidence == NDPI_CONFIDENCE_DPI)
		identity->app = app_of(found);
	if (identity->app == APP_DNS && !is_question(packet, payload))
		identity->app = APP_UNKNOWN;
	if (!identity->app && is_rtp(packet, payload))
		identity->app = APP_RTP;
	if (identity->app != APP_HTTP && identity->app != APP_TLS)
		return identity->app;

	/* The name may come in a later segment, but not once the server has spoken. */
	set_host(identity, identity->flow->host_server_name);
	return identity->host || (!uplink && payload.size);
}
