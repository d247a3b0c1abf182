/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Octets for the codecs' unit tests, and tshark as a second opinion on them. */
#ifndef SLUICE_TESTS_CODECS_SUPPORT_H
#define SLUICE_TESTS_CODECS_SUPPORT_H

#include <glib.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>

#include <cmocka.h>

#include "codecs/properties.h"

/* Results live until the program ends, each in a block of its exact size. Spaces are skipped. */
struct octets hex(const char *format, ...) __attribute__((format(printf, 1, 2)));
struct address address(const char *text);

void assert_octets(struct octets actual, const char *expected_hex);
#define assert_address(actual, expected) assert_string_equal(address_text(actual).text, expected)

/* Runs @check on seeded mutations of @sample. Some must be accepted and some refused. */
void mutate(bool (*check)(struct octets input), struct octets sample);

/*
 * What tshark prints for @fields (separated by spaces), a line for each packet, with ";" between
 * fields. The packets are UDP payloads for @port, or IP packets if that is 0. Any remark of
 * tshark's about a packet is appended to its line.
 */
const char *dissect(uint16_t port, const struct octets *packets, size_t count, const char *fields);

/* The UDP payloads that @filter selects in a public capture; skips the test if it is absent. */
GArray *captured(const char *name, const char *filter);

#endif
