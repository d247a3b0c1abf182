/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The form of all that sluice-ppg stores: JSON, and for a message a zero octet and its content. */
#ifndef SLUICE_PUSH_RECORD_H
#define SLUICE_PUSH_RECORD_H

#include <glib.h>
#include <jansson.h>
#include <stdint.h>

#define RECORD_FORMAT "sluice-ppg"
#define RECORD_VERSION 1

/* Keys that sort as their numbers do */
struct record_key {
	char text[17];
};

struct record_key record_key(uint64_t number);

/* Takes @fields. @content may be NULL. */
void record_put(const char *table, const char *key, json_t *fields, GBytes *content);
/* NULL if the record is damaged. @content, if not NULL, gets the content if there is one. */
json_t *record_parse(const void *value, size_t size, GBytes **content);

#endif
