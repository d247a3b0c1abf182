// SPDX-License-Identifier: GPL-2.0-or-later
#include "push/record.h"

#include <inttypes.h>
#include <string.h>

#include "push/ppg.h"

struct record_key record_key(uint64_t number)
{
	struct record_key key;

	snprintf(key.text, sizeof(key.text), "%016" PRIx64, number);
	return key;
}

static int append(const char *text, size_t size, void *out)
{
	g_string_append_len(out, text, (ssize_t)size);
	return 0;
}

void record_put(const char *table, const char *key, json_t *fields, GBytes *content)
{
	g_autoptr(GString) out = g_string_sized_new(1000);

	json_dump_callback(fields, append, out, JSON_COMPACT);
	json_decref(fields);
	if (content) {
		g_string_append_c(out, '\0');
		append(g_bytes_get_data(content, NULL), g_bytes_get_size(content), out);
	}
	store_put(ppg.store, table, key, out->str, out->len);
}

json_t *record_parse(const void *value, size_t size, GBytes **content)
{
	size_t length = strnlen(value, size);

	if (content && length < size)
		*content = g_bytes_new((const char *)value + length + 1, size - length - 1);
	return json_loadb(value, length, 0, NULL);
}
