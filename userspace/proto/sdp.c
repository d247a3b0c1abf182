// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/sdp.h"

#include <glib.h>

static uint16_t read_port(const char *text)
{
	uint64_t port = g_ascii_strtoull(text, NULL, 10);

	return port <= UINT16_MAX ? port : 0;
}

/* "IN IP4 192.0.2.1/127" */
static void read_connection(struct sdp_scanner *scanner, char *value)
{
	char *address = strrchr(value, ' ');

	if (!address)
		return;
	address += 1 + (address[1] == '[');
	address[strcspn(address, "/]")] = 0;
	/* An address of zeros puts a call on hold. */
	if (!address_parse(address, &scanner->media.address) || !strcmp(address, "0.0.0.0"))
		scanner->media.address = (struct address){ 0 };
	if (!scanner->in_media)
		scanner->session_address = scanner->media.address;
	scanner->reported = false;
}

/* "audio 49170 RTP/AVP 0" */
static void read_media(struct sdp_scanner *scanner, const char *value)
{
	struct sdp_media *media = &scanner->media;

	media->index = scanner->in_media ? media->index + 1 : 0;
	media->address = scanner->session_address;
	media->port = read_port(value + strcspn(value, " "));
	media->rtcp_port = media->port + 1;
	if (strstr(value, "MSRP"))
		media->transport = SDP_MSRP;
	else
		media->transport =
			strstr(value, "RTP/") && !strstr(value, "TCP/") ? SDP_RTP : SDP_OTHER;
	scanner->in_media = true;
	scanner->reported = false;
}

static char *header_value(char *line, const char *name)
{
	size_t length = strlen(name);

	if (g_ascii_strncasecmp(line, name, length))
		return NULL;
	line += length + strspn(line + length, " \t");
	return *line == ':' ? g_strchug(line + 1) : NULL;
}

static void read_line(struct sdp_scanner *scanner, char *line)
{
	char *call;

	if (!strcmp(line, "v=0")) {
		scanner->in_body = true;
		scanner->in_media = false;
		scanner->session_address = (struct address){ 0 };
	} else if (!line[0] || line[1] != '=') {
		scanner->in_body = scanner->in_media = false;
		call = header_value(line, "Call-ID") ?: header_value(line, "i");
		if (call)
			scanner->media.call = g_str_hash(call);
	} else if (scanner->in_body && line[0] == 'c') {
		read_connection(scanner, line + 2);
	} else if (scanner->in_body && line[0] == 'm') {
		read_media(scanner, line + 2);
	} else if (scanner->in_media && g_str_has_prefix(line, "a=rtcp:")) {
		scanner->media.rtcp_port = read_port(line + strlen("a=rtcp:"));
		scanner->reported = false;
	}
}

static void report(struct sdp_scanner *scanner,
		   void (*found)(void *context, const struct sdp_media *media), void *context)
{
	const struct sdp_media *media = &scanner->media;

	if (scanner->in_media && !scanner->reported && media->transport != SDP_OTHER &&
	    media->port && address_is_set(&media->address))
		found(context, media);
	scanner->reported = true;
}

void sdp_scan(struct sdp_scanner *scanner, struct octets text,
	      void (*found)(void *context, const struct sdp_media *media), void *context)
{
	char *line = scanner->line;

	for (size_t i = 0; i < text.size; i++) {
		if (text.data[i] != '\n') {
			if (scanner->length < SDP_LINE_SIZE - 1)
				line[scanner->length++] = text.data[i];
			continue;
		}

		line[scanner->length] = 0;
		scanner->length = 0;
		g_strchomp(line);
		if (!line[0] || line[1] != '=' || line[0] == 'm' || line[0] == 'v')
			report(scanner, found, context);
		read_line(scanner, line);
	}
	report(scanner, found, context);
}
