/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a UE puts in its PCO, and takes from the gateway's. */
#ifndef SLUICE_SIM_SGW_OPTIONS_H
#define SLUICE_SIM_SGW_OPTIONS_H

#include "proto/pco.h"
#include "sim/sgw/ue.h"

/* What the UE has to tell: the switch, and the operator container if there is anything for it. */
void options_write_report(struct writer *writer, const struct ue *ue);
/* The same, and the questions that a phone asks when it connects. */
void options_write_request(struct writer *writer, const struct ue *ue, uint8_t pdn_type);

bool options_support_switch(struct octets options);
unsigned int options_mtu(struct octets options);
/* New arrays of struct address */
GArray *options_dns_servers(struct octets options);
GArray *options_p_cscfs(struct octets options);

#endif
