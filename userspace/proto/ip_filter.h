/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Flow descriptions: an IPFilterRule (RFC 6733 4.3.1) as TS 29.212 5.4.2 restricts it. */
#ifndef SLUICE_PROTO_IP_FILTER_H
#define SLUICE_PROTO_IP_FILTER_H

#include "proto/tft.h"

#define IP_FILTER_MAX_LENGTH 511

enum ip_filter_result {
	IP_FILTER_PARSED,
	IP_FILTER_MALFORMED,
	IP_FILTER_RESTRICTED, /* good Diameter, but not allowed here: "deny", "!" or an option */
	IP_FILTER_TOO_MANY,   /* its lists of ports make more filters than there is room for */
};

/*
 * Parses "permit out 17 from REMOTE PORTS to LOCAL PORTS"; "in" has the two ends the other way
 * round. The direction is downlink for "out" and uplink for "in".
 *
 * Some PCRFs write the UE first, whatever the direction. So an end that is "assigned", or is one of
 * @own (the UE's IPv4 address and IPv6 prefix, either of which may be unset), is the local one
 * wherever it stands.
 *
 * Appends a filter for each pair of port ranges to @filters, which has @capacity places of which
 * @count are taken.
 */
enum ip_filter_result ip_filter_parse(const char *text, const struct address own[2],
				      struct tft_filter *filters, unsigned int *count,
				      unsigned int capacity);

#endif
