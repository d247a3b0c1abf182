// SPDX-License-Identifier: GPL-2.0-or-later
/* Builds the tree of nodes from libyaml's events. An alias is a copy, so each node has one path. */
#include <string.h>
#include <yaml.h>

#include "lib/config_internal.h"

struct builder {
	struct config_file *file;
	yaml_parser_t parser;
	yaml_event_t event;
	GHashTable *anchors;
};

static unsigned int event_line(const struct builder *builder)
{
	return builder->event.start_mark.line + 1;
}

static const char *syntax_hint(const char *problem)
{
	if (strstr(problem, "mapping values"))
		return "check the indentation, and the colon and space after the key above";
	if (strstr(problem, "expected ':'"))
		return "a key needs a colon and a space after it";
	if (strstr(problem, "expected key") || strstr(problem, "node content") ||
	    strstr(problem, "'-' indicator"))
		return "check the indentation, and put quotes around a value like \"[::1]:80\"";
	if (strstr(problem, "alphabetic") || strstr(problem, "cannot start"))
		return "put quotes around a value that starts with * & % @ or `";
	return "check the brackets and quotes";
}

static bool next_event(struct builder *builder)
{
	const yaml_parser_t *parser = &builder->parser;
	const char *problem;
	size_t line;

	yaml_event_delete(&builder->event);
	if (yaml_parser_parse(&builder->parser, &builder->event))
		return true;

	/* What was left open is best named by where it began. */
	problem = parser->problem ? parser->problem : "out of memory";
	if (parser->context && !strstr(parser->context, "block"))
		line = parser->context_mark.line;
	else
		line = parser->problem_mark.line;

	config_file_error(builder->file, line + 1, "not valid YAML (%s): %s", problem,
			  syntax_hint(problem));
	return false;
}

static struct config_node *new_node(struct builder *builder, enum config_kind kind, int depth)
{
	struct config_file *file = builder->file;
	struct config_node *node;

	if (depth > CONFIG_DEPTH_MAX) {
		config_file_error(file, event_line(builder), "nested more than %d levels deep",
				  CONFIG_DEPTH_MAX);
		return NULL;
	}
	if (file->nodes->len >= CONFIG_NODES_MAX) {
		config_file_error(file, event_line(builder),
				  "more than %d values, counting those that aliases repeat",
				  CONFIG_NODES_MAX);
		return NULL;
	}

	node = g_new0(struct config_node, 1);
	node->file = file;
	node->kind = kind;
	node->line = event_line(builder);
	if (kind == CONFIG_LIST || kind == CONFIG_MAPPING)
		node->children = g_ptr_array_new();
	g_ptr_array_add(file->nodes, node);
	return node;
}

static struct config_node *copy_node(struct builder *builder, const struct config_node *original,
				     int depth)
{
	struct config_node *node = new_node(builder, original->kind, depth);

	if (!node)
		return NULL;

	node->line = original->line;
	node->text = original->text;
	for (size_t i = 0; original->children && i < original->children->len; i++) {
		const struct config_node *model = original->children->pdata[i];
		struct config_node *child = copy_node(builder, model, depth + 1);

		if (!child)
			return NULL;
		child->key = model->key;
		config_attach(node, child);
	}
	return node;
}

static struct config_node *read_alias(struct builder *builder, int depth)
{
	const char *name = (const char *)builder->event.data.alias.anchor;
	struct config_node *original = g_hash_table_lookup(builder->anchors, name);

	if (!original) {
		config_file_error(
			builder->file, event_line(builder),
			"*%.64s names no anchor above it; if it is text, put it in quotes", name);
		return new_node(builder, CONFIG_EMPTY, depth);
	}

	original->is_template = true;
	return copy_node(builder, original, depth);
}

static struct config_node *read_scalar(struct builder *builder, int depth)
{
	const yaml_event_t *event = &builder->event;
	bool plain = event->data.scalar.style == YAML_PLAIN_SCALAR_STYLE;
	const char *tag = (const char *)event->data.scalar.tag;
	char *text = (char *)event->data.scalar.value;
	struct config_node *node = new_node(builder, CONFIG_SCALAR, depth);

	if (!node)
		return NULL;

	if (strlen(text) != event->data.scalar.length)
		config_file_error(node->file, node->line, "a value holds a zero octet");
	if (tag && *tag == '!')
		config_file_error(node->file, node->line,
				  "put quotes around a value that starts with !");
	if (plain && (g_str_has_prefix(text, "\u201c") || g_str_has_prefix(text, "\u2018") ||
		      g_str_has_prefix(text, "\u201e")))
		config_file_error(node->file, node->line, "typographic quotes: use \" instead");

	node->text = g_string_chunk_insert(node->file->strings, g_strstrip(text));
	if (!*text || (plain && (!strcmp(text, "~") || !g_ascii_strcasecmp(text, "null"))))
		node->kind = CONFIG_EMPTY;
	return node;
}

static struct config_node *read_node(struct builder *builder, int depth);

static struct config_node *read_list(struct builder *builder, int depth)
{
	struct config_node *list = new_node(builder, CONFIG_LIST, depth);

	while (list && next_event(builder)) {
		struct config_node *item;

		if (builder->event.type == YAML_SEQUENCE_END_EVENT)
			return list;

		item = read_node(builder, depth + 1);
		if (!item)
			break;
		if (item->kind != CONFIG_EMPTY)
			config_attach(list, item);
	}
	return NULL;
}

/* "<<: *defaults" gives a mapping the keys that it does not set itself. */
static bool merge(struct builder *builder, struct config_node *mapping, struct config_node *sources,
		  int depth)
{
	struct config_node *source;

	config_for_each(source, sources) {
		if (source->kind != CONFIG_MAPPING) {
			config_file_error(builder->file, source->line, "<< takes only mappings");
			continue;
		}

		for (size_t i = 0; i < source->children->len; i++) {
			const struct config_node *model = source->children->pdata[i];
			struct config_node *child;

			if (config_find(mapping, model->key))
				continue;

			child = copy_node(builder, model, depth + 1);
			if (!child)
				return false;
			child->key = model->key;
			config_attach(mapping, child);
		}
	}
	return true;
}

static void add_entry(struct config_node *mapping, const struct config_node *key,
		      struct config_node *value)
{
	const struct config_node *first;

	if (!key->text || strlen(key->text) > CONFIG_KEY_MAX) {
		config_file_error(key->file, key->line, "a key is a name of at most %d octets",
				  CONFIG_KEY_MAX);
		return;
	}

	value->key = key->text;
	value->line = key->line;
	first = config_find(mapping, key->text);
	if (first)
		config_file_error(key->file, key->line, "%s: duplicate key, first given on line %u",
				  key->text, first->line);
	else
		config_attach(mapping, value);
}

static struct config_node *read_mapping(struct builder *builder, int depth)
{
	struct config_node *mapping = new_node(builder, CONFIG_MAPPING, depth);
	struct config_node *inherited = NULL;

	while (mapping && next_event(builder)) {
		struct config_node *key, *value;

		if (builder->event.type == YAML_MAPPING_END_EVENT)
			return merge(builder, mapping, inherited, depth) ? mapping : NULL;

		key = read_node(builder, depth + 1);
		value = key && next_event(builder) ? read_node(builder, depth + 1) : NULL;
		if (!value)
			break;

		if (!inherited && !g_strcmp0(key->text, "<<"))
			inherited = value;
		else
			add_entry(mapping, key, value);
	}
	return NULL;
}

/* Reads the node that the current event begins. NULL means that the file cannot be read on. */
static struct config_node *read_node(struct builder *builder, int depth)
{
	const yaml_event_t *event = &builder->event;
	struct config_node *node;
	char *anchor;

	switch (event->type) {
	case YAML_ALIAS_EVENT:
		return read_alias(builder, depth);
	case YAML_SEQUENCE_START_EVENT:
		anchor = g_strdup((const char *)event->data.sequence_start.anchor);
		node = read_list(builder, depth);
		break;
	case YAML_MAPPING_START_EVENT:
		anchor = g_strdup((const char *)event->data.mapping_start.anchor);
		node = read_mapping(builder, depth);
		break;
	default:
		anchor = g_strdup((const char *)event->data.scalar.anchor);
		node = read_scalar(builder, depth);
	}

	/* Only a finished node can be named, so no alias leads into itself. */
	if (anchor)
		g_hash_table_insert(builder->anchors, anchor, node);
	return node;
}

static struct config_node *read_stream(struct builder *builder)
{
	struct config_node *root = NULL;

	while (next_event(builder)) {
		struct config_node *document;

		if (builder->event.type == YAML_STREAM_END_EVENT)
			return root ? root : new_node(builder, CONFIG_MAPPING, 0);
		if (builder->event.type != YAML_DOCUMENT_START_EVENT)
			continue;

		document = next_event(builder) ? read_node(builder, 0) : NULL;
		if (!document)
			break;
		if (document->kind == CONFIG_EMPTY)
			continue;

		if (root)
			config_file_error(builder->file, document->line,
					  "a second document begins: remove the --- above it");
		else
			root = document;
	}
	return NULL;
}

static bool parse_once(struct config_file *file, const GString *text)
{
	struct builder builder = { .file = file };

	builder.anchors = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
	yaml_parser_initialize(&builder.parser);
	yaml_parser_set_input_string(&builder.parser, (const uint8_t *)text->str, text->len);

	file->root = read_stream(&builder);

	yaml_event_delete(&builder.event);
	yaml_parser_delete(&builder.parser);
	g_hash_table_destroy(builder.anchors);
	return file->root;
}

static void forget_attempt(struct config_file *file)
{
	g_ptr_array_set_size(file->nodes, 0);
	g_array_set_size(file->messages, 0);
	file->faults = file->unreported = 0;
}

void config_parse(struct config_file *file, const GString *text)
{
	if (parse_once(file, text) || !config_report_tabs(file, text))
		return;

	/* Tabs stay faults, but a guess at their width lets the same run name the other faults. */
	for (unsigned int width = 2; width <= 8 && !file->root; width *= 2) {
		GString *expanded = config_expand_tabs(text, width);

		forget_attempt(file);
		parse_once(file, expanded);
		g_string_free(expanded, TRUE);
	}
	config_report_tabs(file, text);
}
