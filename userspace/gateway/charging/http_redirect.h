/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A web server that keeps no state and has one answer. It stands in for whichever server the UE
 * asks: it accepts the connection, and answers the first request with a redirection and a FIN.
 */
#ifndef SLUICE_GATEWAY_CHARGING_HTTP_REDIRECT_H
#define SLUICE_GATEWAY_CHARGING_HTTP_REDIRECT_H

#include "proto/octets.h"

/* The answer is one segment, which must fit the least MTU of IPv6. */
#define HTTP_REDIRECT_URL_MAX 1024
#define HTTP_REDIRECT_PACKET_MAX 1280

/* Whether @url can stand in a header: visible ASCII, and not too long. */
bool http_redirect_allows(const char *url);
/* Gives the size of the answer to an IP packet, or 0 if it gets none. */
size_t http_redirect_answer(struct octets packet, const char *url,
			    uint8_t answer[static HTTP_REDIRECT_PACKET_MAX], bool *redirected);

#endif
