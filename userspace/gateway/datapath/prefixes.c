// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/datapath/prefixes.h"

struct entry {
	union sluice_address address;
	uint16_t value;
	uint8_t length;
};

GArray *prefixes_new(void)
{
	return g_array_new(false, false, sizeof(struct entry));
}

void prefixes_add(GArray *prefixes, const struct prefix *prefix, uint16_t value)
{
	struct entry entry = { shared_address(&prefix->address), value, shared_length(prefix) };

	g_array_append_val(prefixes, entry);
}

void prefixes_add_host(GArray *prefixes, const struct address *address, uint16_t value)
{
	struct entry entry = { shared_address(address), value, 128 };

	g_array_append_val(prefixes, entry);
}

static int by_length(const void *a, const void *b)
{
	return ((const struct entry *)a)->length - ((const struct entry *)b)->length;
}

bool prefixes_build(GArray *prefixes, uint16_t otherwise, struct sluice_trie *trie,
		    struct sluice_trie_node *nodes, uint32_t node_count)
{
	bool fits = true;

	/* GLib's sort is stable. */
	g_array_sort(prefixes, by_length);
	sluice_trie_init(trie, otherwise);
	for (guint i = 0; fits && i < prefixes->len; i++) {
		const struct entry *entry = &g_array_index(prefixes, struct entry, i);

		fits = sluice_trie_add(trie, nodes, node_count, &entry->address, entry->length,
				       entry->value);
	}
	g_array_unref(prefixes);
	return fits;
}
