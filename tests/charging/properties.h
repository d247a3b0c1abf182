/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What holds for any input to charging's parsers, for the unit tests and the fuzzers alike. */
#ifndef SLUICE_TESTS_CHARGING_PROPERTIES_H
#define SLUICE_TESTS_CHARGING_PROPERTIES_H

#include "proto/octets.h"

/* Each aborts if a property fails, and returns whether the input was accepted. */
bool check_cdr(struct octets input);
bool check_cdr_file(struct octets input);
bool check_gtp_prime(struct octets input);
/* The members of a Multiple-Services-Credit-Control; accepted if it grants anything. */
bool check_gy_answer(struct octets input);
bool check_http_redirect(struct octets input);

#endif
