/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What holds for any input to a codec. The unit tests and the fuzzers check the same things. */
#ifndef SLUICE_TESTS_CODECS_PROPERTIES_H
#define SLUICE_TESTS_CODECS_PROPERTIES_H

#include "proto/ip_link.h"

/* Each aborts if a property fails, and returns whether the input was accepted. */
bool check_gtp2(struct octets input);
bool check_gtp1(struct octets input);
bool check_gtpu(struct octets input);
bool check_qos(struct octets input);
bool check_pco(struct octets input);
bool check_tft(struct octets input);
/* An IP packet, and the payload of each protocol that a link answers. */
bool check_ip_link(struct octets input);

/* 100.64.0.7 and 2001:db8:100:7::2, with two DNS servers and a P-CSCF of each family */
const struct ip_link *example_link(void);

#endif
