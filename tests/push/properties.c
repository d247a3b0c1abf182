// SPDX-License-Identifier: GPL-2.0-or-later
#include "push/properties.h"

#include <libxml/parser.h>
#include <string.h>

#include "lib/config.h"
#include "lib/sip/digest.h"
#include "lib/text.h"
#include "proto/pap.h"
#include "push/name.h"
#include "push/ppg.h"
#include "push/terminal.h"

struct ppg ppg;

static void read_every_way(struct config_node *node)
{
	struct endpoint endpoint;
	struct prefix prefix;
	uint32_t low, high;
	uint64_t wide;

	if (config_is_mapping(node)) {
		for (size_t i = 0; i < config_entry_count(node); i++)
			read_every_way(config_entry(node, i));
	} else if (config_item(node, 0) != node) {
		for (size_t i = 0; i < config_count(node); i++)
			read_every_way(config_item(node, i));
	} else {
		g_assert(!config_range(node, 65535, &low, &high) || (low <= high && high <= 65535));
		g_assert(!config_duration_ms(node, 5, 5000, &wide) || (wide >= 5 && wide <= 5000));
		g_assert(!config_prefix(node, &prefix) ||
			 prefix_contains(&prefix, &prefix.address));
		config_bytes(node, 0, UINT64_MAX, &wide);
		config_bit_rate(node, &wide);
		config_endpoint(node, 1, &endpoint);
	}
}

void check_config(const void *data, size_t size)
{
	struct config_file *file = config_from_memory("f", data, size);
	g_auto(GStrv) lines = NULL;
	bool valid;

	if (config_root(file))
		push_config_free(push_config_read(config_root(file), NULL));
	read_every_way(config_root(file));
	valid = config_finish(file);

	/* A refusal has a reason, and nothing typed can forge a line of the report. */
	g_assert(valid || *config_report(file));
	g_assert(g_utf8_validate(config_report(file), -1, NULL));
	lines = g_strsplit(config_report(file), "\n", -1);
	for (char **line = lines; *line && **line; line++)
		g_assert(g_str_has_prefix(*line, "f:"));
	config_close(file);
}

static void check_well_formed(char *document)
{
	xmlDoc *parsed =
		xmlReadMemory(document, (int)strlen(document), NULL, NULL, XML_PARSE_NONET);

	g_assert(parsed);
	xmlFreeDoc(parsed);
	g_free(document);
}

static void check_pap_as(const char *type, const void *data, size_t size)
{
	struct pap_request request;
	struct pap_outcome fault;

	pap_request_init(&request);
	if (pap_decode(type, data, size, &request, &fault)) {
		g_assert(request.push_id && g_utf8_validate(request.push_id, -1, NULL));
		g_assert(request.operation != PAP_PUSH ||
			 (request.content && request.addresses->len &&
			  text_is_printable(request.content_type)));
	} else {
		g_assert(fault.code >= PAP_BAD_REQUEST && *fault.text);
	}
	check_well_formed(pap_encode_push_response("ppg", request.push_id, &fault, 0));

	for (size_t i = 0; i < request.addresses->len; i++) {
		g_autofree char *value = NULL;
		g_autofree char *kind = NULL;
		g_autofree char *name = NULL;

		if (pap_split_address(request.addresses->pdata[i], &value, &kind))
			name = name_of_user(value, "example.net");
		g_assert(!name || text_is_printable(name));
	}
	pap_request_clear(&request);
}

void check_pap(const void *data, size_t size)
{
	check_pap_as("multipart/related; boundary=b", data, size);
	check_pap_as("application/xml", data, size);
}

static void configure(void)
{
	static const char text[] =
		"{domain: a, sip: {addresses: 192.0.2.1, trusted_proxies: '::/0'},"
		" http: {addresses: 192.0.2.1}, applications: {mail: }}";
	struct config_file *file = config_from_memory("f", text, strlen(text));

	ppg.config = push_config_read(config_root(file), NULL);
	ppg.digest = digest_new();
	g_assert(config_finish(file));
	config_close(file);
}

static void check_request(msg_t *message)
{
	const sip_t *sip = sip_object(message);
	const struct sip_request request = { .message = message, .sip = sip };
	const struct digest_query query = { sip->sip_authorization, "a", "M", account_password, 1 };
	g_autofree char *routes = terminal_routes(message, sip->sip_record_route);
	g_autofree char *user = name_of_uri(sip->sip_to->a_url, "a");
	const struct terminal_source source = {
		&request, message, sip->sip_contact, routes,
		sip->sip_event ? sip_parameter(message, sip->sip_event->o_params, "appid") : NULL
	};
	g_autofree char *name = NULL;
	struct terminal terminal;

	g_assert(!user || text_is_printable(user));
	g_assert(digest_check(ppg.digest, &query, &name) != DIGEST_VALID);
	if (!terminal_read(&terminal, &source))
		g_assert(*terminal.device && text_is_printable(terminal.target) &&
			 terminal.q <= Q_MAX);
	terminal_clear(&terminal);
}

void check_sip(const void *data, size_t size)
{
	g_autoptr(msg_t) message = sip_parse(data, size);
	ssize_t framed = sip_framed_size(data, size);

	if (!ppg.config)
		configure();

	g_assert(framed == -1 || framed >= (ssize_t)size);
	if (message && sip_object(message)->sip_request && !sip_fault(message))
		check_request(message);
}

void check_mutations(void (*check)(const void *data, size_t size), const char *sample, int rounds)
{
	g_autoptr(GRand) random = g_rand_new_with_seed(1);
	int length = (int)strlen(sample);

	for (int round = 0; round < rounds; round++) {
		g_autoptr(GString) text = g_string_new(sample);
		g_autofree char *exact = NULL;

		for (int edits = g_rand_int_range(random, 1, 5); edits && text->len; edits--) {
			int at = g_rand_int_range(random, 0, (int)text->len);
			int from = g_rand_int_range(random, 0, length);
			int span = g_rand_int_range(random, 1, 12);

			if (span % 3 == 0)
				text->str[at] = (char)g_rand_int(random);
			else if (span % 3 == 1)
				g_string_erase(text, at, MIN(span, (int)text->len - at));
			else
				g_string_insert_len(text, at, sample + from,
						    MIN(span, length - from));
		}

		/* With no zero after it, so that the sanitizer sees a read beyond the end. */
		exact = g_memdup2(text->str, text->len);
		check(exact, text->len);
	}
}
