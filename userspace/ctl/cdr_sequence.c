// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A number comes round again when it wraps, or when a node loses its state. So a record counts as
 * seen only if its closing time also fits the run of numbers that holds it; if it does not, a new
 * series begins. No record is then left off a bill for its number alone.
 */
#include "ctl/cdr_sequence.h"

/* Series further back are not searched, which bounds the work for each record. */
#define SERIES_SEARCHED 64

struct run {
	uint32_t first, last;
	int64_t earliest, latest;
};

struct node {
	char *name;
	bool numbered;     /* else it is one file, and the numbers are places in it */
	GPtrArray *series; /* each a GTree of runs */
};

struct cdr_sequence {
	GTree *nodes;
	json_t *restarts;
};

static int compare_runs(const void *first, const void *second, void *unused)
{
	const struct run *a = first, *b = second;

	return a->last < b->first ? -1 : a->first > b->last;
}

static int compare_names(const void *a, const void *b, void *unused)
{
	return strcmp(a, b);
}

static struct run *run_at(GTree *series, int64_t number)
{
	struct run key = { .first = number, .last = number };

	return number == key.first ? g_tree_lookup(series, &key) : NULL;
}

static void absorb(struct run *run, struct run other)
{
	run->first = MIN(run->first, other.first);
	run->last = MAX(run->last, other.last);
	run->earliest = MIN(run->earliest, other.earliest);
	run->latest = MAX(run->latest, other.latest);
}

static void insert(GTree *series, uint32_t number, int64_t time)
{
	struct run *before = run_at(series, number - 1LL), *after = run_at(series, number + 1LL);
	struct run run = { number, number, time, time }, *copy;

	if (before && after) {
		absorb(&run, *after);
		g_tree_remove(series, after);
	}

	if (before || after) {
		absorb(before ?: after, run);
	} else {
		copy = g_memdup2(&run, sizeof(run));
		g_tree_insert(series, copy, copy);
	}
}

static GTree *add_series(struct node *node)
{
	GTree *series = g_tree_new_full(compare_runs, NULL, g_free, NULL);

	g_ptr_array_add(node->series, series);
	return series;
}

static void free_node(void *object)
{
	struct node *node = object;

	g_ptr_array_unref(node->series);
	g_free(node->name);
	g_free(node);
}

static struct node *find_node(struct cdr_sequence *sequence, const struct cdr_file_reader *file,
			      const struct cdr_record *record)
{
	struct node *node;
	char name[96];

	if (!record->has_local_sequence)
		snprintf(name, sizeof(name), "%s file %u %u", address_text(&file->header.node).text,
			 file->header.sequence, file->header.opened);
	else
		g_strlcpy(name,
			  *record->node_id ? record->node_id : address_text(&record->gateway).text,
			  sizeof(name));
	if ((node = g_tree_lookup(sequence->nodes, name)))
		return node;

	node = g_new(struct node, 1);
	*node = (struct node){ g_strdup(name), record->has_local_sequence,
			       g_ptr_array_new_with_free_func((GDestroyNotify)g_tree_unref) };
	add_series(node);
	g_tree_insert(sequence->nodes, node->name, node);
	return node;
}

struct cdr_sequence *cdr_sequence_new(void)
{
	struct cdr_sequence *sequence = g_new(struct cdr_sequence, 1);

	sequence->nodes = g_tree_new_full(compare_names, NULL, NULL, free_node);
	sequence->restarts = json_array();
	return sequence;
}

void cdr_sequence_free(struct cdr_sequence *sequence)
{
	g_tree_unref(sequence->nodes);
	json_decref(sequence->restarts);
	g_free(sequence);
}

bool cdr_sequence_add(struct cdr_sequence *sequence, const struct cdr_file_reader *file,
		      const struct cdr_record *record)
{
	struct node *node = find_node(sequence, file, record);
	uint32_t number = node->numbered ? record->local_sequence : file->count;
	int64_t time = record->opening_time + record->duration;
	unsigned int count = node->series->len;
	GTree *newest = node->series->pdata[count - 1];

	for (unsigned int back = 1; back <= MIN(count, SERIES_SEARCHED); back++) {
		const struct run *run = run_at(node->series->pdata[count - back], number);

		if (run && time >= run->earliest && time <= run->latest)
			return false;
	}

	if (run_at(newest, number)) {
		newest = add_series(node);
		if (node->numbered)
			json_array_append_new(sequence->restarts,
					      json_pack("{ss sI so}", "node_id", node->name,
							"sequence", (json_int_t)number, "time",
							cdr_json_time(time)));
	}
	insert(newest, number, time);
	return true;
}

static void add_gaps(json_t *gaps, const struct node *node, GTree *series)
{
	const struct run *previous = NULL;

	for (GTreeNode *at = g_tree_node_first(series); at; at = g_tree_node_next(at)) {
		const struct run *run = g_tree_node_key(at);

		/* More than half of all numbers is what lies outside a series that has wrapped. */
		if (previous && run->first - previous->last <= INT32_MAX)
			json_array_append_new(gaps, json_pack("{ss sI sI}", "node_id", node->name,
							      "first", previous->last + 1LL, "last",
							      run->first - 1LL));
		previous = run;
	}
}

json_t *cdr_sequence_gaps(const struct cdr_sequence *sequence)
{
	json_t *gaps = json_array();

	for (GTreeNode *at = g_tree_node_first(sequence->nodes); at; at = g_tree_node_next(at)) {
		const struct node *node = g_tree_node_value(at);

		for (unsigned int i = 0; node->numbered && i < node->series->len; i++)
			add_gaps(gaps, node, node->series->pdata[i]);
	}
	return gaps;
}

json_t *cdr_sequence_restarts(const struct cdr_sequence *sequence)
{
	return json_incref(sequence->restarts);
}
