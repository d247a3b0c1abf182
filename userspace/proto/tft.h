/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Traffic Flow Templates and Traffic Aggregate Descriptions (TS 24.008 10.5.6.12). */
#ifndef SLUICE_PROTO_TFT_H
#define SLUICE_PROTO_TFT_H

#include "lib/address.h"
#include "proto/octets.h"

#define TFT_MAX_FILTERS 15 /* in one operation */
#define TFT_MAX_SIZE 255

enum tft_operation {
	TFT_IGNORE,
	TFT_CREATE,
	TFT_DELETE,
	TFT_ADD_FILTERS,
	TFT_REPLACE_FILTERS,
	TFT_DELETE_FILTERS, /* its filters hold only their identifiers */
	TFT_NO_OPERATION,
};

enum tft_direction {
	TFT_PRE_RELEASE_7, /* downlink */
	TFT_DOWNLINK,
	TFT_UPLINK,
	TFT_BIDIRECTIONAL,
};

enum tft_component {
	TFT_REMOTE = 1 << 0,
	TFT_LOCAL = 1 << 1,
	TFT_PROTOCOL = 1 << 2,
	TFT_LOCAL_PORTS = 1 << 3,
	TFT_REMOTE_PORTS = 1 << 4,
	TFT_SPI = 1 << 5,
	TFT_TOS = 1 << 6,
	TFT_FLOW_LABEL = 1 << 7,
};

struct tft_ports {
	uint16_t low, high;
};

struct tft_filter {
	uint8_t id;        /* 0 to 15 */
	uint8_t direction; /* enum tft_direction */
	uint8_t precedence;
	uint8_t components; /* enum tft_component: which of the following count */
	struct prefix remote, local;
	uint8_t protocol, tos, tos_mask;
	struct tft_ports local_ports, remote_ports;
	uint32_t spi, flow_label;
};

struct tft {
	uint8_t operation; /* enum tft_operation */
	uint8_t count;
	struct tft_filter filters[TFT_MAX_FILTERS];
};

/* The four kinds of error that both versions of GTP have causes for, in their order. */
enum tft_result {
	TFT_DECODED,
	TFT_SEMANTIC_ERROR,
	TFT_SYNTAX_ERROR,
	TFT_FILTER_SEMANTIC_ERROR, /* also an address mask that is not a prefix */
	TFT_FILTER_SYNTAX_ERROR,
};

/* The parameters list is checked and skipped. */
enum tft_result tft_decode(struct octets value, struct tft *tft);
/* Returns the size, or 0 if it does not fit. */
size_t tft_encode(const struct tft *tft, uint8_t buffer[TFT_MAX_SIZE]);

#endif
