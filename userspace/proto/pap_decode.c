// SPDX-License-Identifier: GPL-2.0-or-later
/* The control document is read as a stream of elements. No DTD or entity is ever loaded. */
#include <libxml/parser.h>
#include <libxml/parserInternals.h>
#include <string.h>

#include "proto/mime.h"
#include "proto/pap.h"

#define DEPTH_MAX 8
#define ATTRIBUTES_MAX 32
#define DEFAULT_APPLICATION "wml.ua" /* the browser, as in WAP */

struct reader {
	xmlParserCtxt *parser;
	struct pap_request *request;
	struct pap_outcome *fault;
	int depth;
	/* Of the current element: five pointers each, as SAX2 gives them */
	const xmlChar **attributes;
	int attribute_count;
};

void pap_request_init(struct pap_request *request)
{
	*request = (struct pap_request){ .addresses = g_ptr_array_new_with_free_func(g_free),
					 .priority = PAP_MEDIUM };
}

void pap_request_clear(struct pap_request *request)
{
	g_ptr_array_unref(request->addresses);
	g_bytes_unref(request->content);
	g_free(request->push_id);
	g_free(request->replace_push_id);
	g_free(request->notify_url);
	g_free(request->required_network);
	g_free(request->required_bearer);
	g_free(request->application);
	g_free(request->content_type);
	g_free(request->content_headers);
}

bool pap_refuse(struct pap_outcome *outcome, enum pap_code code, const char *format, ...)
{
	va_list arguments;

	outcome->code = code;
	va_start(arguments, format);
	g_vsnprintf(outcome->text, sizeof(outcome->text), format, arguments);
	va_end(arguments);
	return false;
}

bool pap_parse_time(const char *text, int64_t *unix_ms)
{
	g_autoptr(GDateTime) time = g_date_time_new_from_iso8601(text, NULL);

	if (!time)
		return false;

	*unix_ms = g_date_time_to_unix(time) * 1000 + g_date_time_get_microsecond(time) / 1000;
	*unix_ms = MAX(*unix_ms, 1);
	return true;
}

bool pap_split_address(const char *address, char **value, char **type)
{
	const char *start = address + (*address == '/');
	const char *marker, *name;
	size_t length;

	if (g_ascii_strncasecmp(start, "WAPPUSH=", 8))
		return false;

	start += 8;
	marker = strcasestr(start, "/TYPE=");
	if (!marker)
		return false;

	/* Qualifiers may stand between the value and its type. */
	name = marker + 6;
	length = strcspn(name, "/@");
	marker = strchr(start, '/');
	if (!length || marker == start || !(*value = g_uri_unescape_segment(start, marker, NULL)))
		return false;

	*type = g_ascii_strup(name, (ssize_t)length);
	return true;
}

/* Keeps the first fault. */
static void fail(struct reader *reader, const char *subject, const char *problem)
{
	if (!reader->fault->code)
		pap_refuse(reader->fault, PAP_BAD_REQUEST, "line %d: %.64s %s",
			   reader->parser->input ? reader->parser->input->line : 0, subject,
			   problem);
}

/* Trimmed, and NULL if absent or empty. */
static char *attribute(struct reader *reader, const char *name, size_t max)
{
	for (int i = 0; i < reader->attribute_count; i++) {
		const char *const *fields = (const char *const *)reader->attributes + 5 * i;
		g_autoptr(GString) value = NULL;

		if (strcmp(fields[0], name))
			continue;

		/* Without entity substitution libxml2 leaves this one reference in place. */
		value = g_string_new_len(fields[3], fields[4] - fields[3]);
		if (value->len <= 5 * max)
			g_string_replace(value, "&#38;", "&", 0);
		if (value->len > max) {
			fail(reader, name, "is too long");
			return NULL;
		}
		return *g_strstrip(value->str) ? g_strdup(value->str) : NULL;
	}
	return NULL;
}

static int choice(struct reader *reader, const char *name, const char *const *names, int absent)
{
	g_autofree char *value = attribute(reader, name, PAP_VALUE_MAX);

	for (int i = 0; value && names[i]; i++) {
		if (!g_ascii_strcasecmp(value, names[i]))
			return i;
	}
	if (value)
		fail(reader, name, "has an unknown value");
	return absent;
}

static int64_t timestamp(struct reader *reader, const char *name)
{
	g_autofree char *value = attribute(reader, name, PAP_VALUE_MAX);
	int64_t time = 0;

	if (value && !pap_parse_time(value, &time))
		fail(reader, name, "is not of the form 2030-01-31T23:59:00Z");
	return time;
}

static void read_operation(struct reader *reader, const char *name)
{
	static const char *const methods[] = { "all", "pending-only", NULL };
	struct pap_request *request = reader->request;

	if (request->operation) {
		fail(reader, name, "is a second operation");
		return;
	}

	if (!strcmp(name, "push-message"))
		request->operation = PAP_PUSH;
	else if (!strcmp(name, "cancel-message"))
		request->operation = PAP_CANCEL;
	else if (!strcmp(name, "statusquery-message"))
		request->operation = PAP_STATUS_QUERY;
	else if (!strcmp(name, "ccq-message"))
		pap_refuse(reader->fault, PAP_NOT_IMPLEMENTED,
			   "capability queries are not supported");
	else
		fail(reader, name, "is not a PAP operation");
	if (!request->operation)
		return;

	request->push_id = attribute(reader, "push-id", PAP_ID_MAX);
	if (!request->push_id)
		fail(reader, name, "has no push-id");
	request->replace_push_id = attribute(reader, "replace-push-id", PAP_ID_MAX);
	request->replace_pending_only = choice(reader, "replace-method", methods, 0);
	request->deliver_after_ms = timestamp(reader, "deliver-after-timestamp");
	request->deliver_before_ms = timestamp(reader, "deliver-before-timestamp");
	request->notify_url = attribute(reader, "ppg-notify-requested-to", PAP_VALUE_MAX);
}

static void read_requirement(struct reader *reader, const char *name, const char *flag,
			     char **value)
{
	static const char *const booleans[] = { "false", "true", NULL };

	g_free(*value);
	*value = choice(reader, flag, booleans, 0) ? attribute(reader, name, PAP_VALUE_MAX) : NULL;
}

static void read_detail(struct reader *reader, const char *name)
{
	static const char *const methods[] = { "confirmed",
					       "preferconfirmed",
					       "unconfirmed",
					       "notspecified",
					       "confirmed-with-response",
					       "oneshot",
					       NULL };
	struct pap_request *request = reader->request;

	if (!strcmp(name, "address")) {
		char *value = attribute(reader, "address-value", PAP_VALUE_MAX);

		if (value)
			g_ptr_array_add(request->addresses, value);
		else
			fail(reader, name, "has no address-value");
		if (request->addresses->len > PAP_ADDRESSES_MAX)
			fail(reader, name,
			     "is given more than " G_STRINGIFY(PAP_ADDRESSES_MAX) " times");
	} else if (!strcmp(name, "quality-of-service")) {
		request->priority = choice(reader, "priority", pap_priority_names, PAP_MEDIUM);
		read_requirement(reader, "network", "network-required", &request->required_network);
		read_requirement(reader, "bearer", "bearer-required", &request->required_bearer);

		/* Every delivery is confirmed, which serves the first four. */
		if (choice(reader, "delivery-method", methods, 0) >= 4)
			pap_refuse(reader->fault, PAP_DELIVERY_METHOD_NOT_POSSIBLE,
				   "this delivery-method is not supported");
	}
}

static void on_start(void *context, const xmlChar *element, const xmlChar *prefix,
		     const xmlChar *uri, int namespace_count, const xmlChar **namespaces,
		     int attribute_count, int defaulted, const xmlChar **attributes)
{
	const char *name = (const char *)element;
	struct reader *reader = context;

	reader->attributes = attributes;
	reader->attribute_count = attribute_count;
	if (++reader->depth > DEPTH_MAX)
		fail(reader, name, "is nested too deeply");
	else if (reader->depth == 1 && strcmp(name, "pap"))
		fail(reader, name, "is the root element, but pap must be");
	else if (reader->depth == 2)
		read_operation(reader, name);
	else if (reader->depth == 3)
		read_detail(reader, name);

	if (reader->fault->code)
		xmlStopParser(reader->parser);
}

static void on_end(void *context, const xmlChar *element, const xmlChar *prefix, const xmlChar *uri)
{
	((struct reader *)context)->depth--;
}

static void on_doctype(void *context, const xmlChar *name, const xmlChar *id, const xmlChar *url)
{
	struct reader *reader = context;

	if (*reader->parser->input->cur == '[') {
		fail(reader, "DOCTYPE", "has declarations of its own");
		xmlStopParser(reader->parser);
	}
}

static void on_error(void *context, xmlError *error)
{
	g_autofree char *message = g_strdup(error->message ?: "");

	if (error->level >= XML_ERR_ERROR)
		fail(context, "XML:", g_strdelimit(g_strchomp(message), "\n", ' '));
}

static void ignore_message(void *context, const char *format, ...)
{
}

/* libxml2 compares each attribute of an element with every other. */
static bool has_crowded_element(const char *text, size_t size)
{
	int assignments = 0;
	char quote = 0;

	for (size_t i = 0; i < size && assignments <= ATTRIBUTES_MAX; i++) {
		if (text[i] == '<')
			quote = 0, assignments = 0;
		else if (quote)
			quote = text[i] == quote ? 0 : quote;
		else if (text[i] == '"' || text[i] == '\'')
			quote = text[i];
		else
			assignments += text[i] == '=';
	}
	return assignments > ATTRIBUTES_MAX;
}

static bool read_control(const char *text, size_t size, struct pap_request *request,
			 struct pap_outcome *fault)
{
	struct reader reader = { .request = request, .fault = fault };

	/* Templates often put a line end before the XML declaration. */
	for (; size && g_ascii_isspace(*text); size--)
		text++;
	if (!size || size > PAP_CONTROL_MAX)
		return pap_refuse(fault, PAP_BAD_REQUEST,
				  "the control document is empty, or over %d octets",
				  PAP_CONTROL_MAX);
	if (has_crowded_element(text, size))
		return pap_refuse(fault, PAP_BAD_REQUEST, "an element has over %d attributes",
				  ATTRIBUTES_MAX);

	xmlSetGenericErrorFunc(NULL, ignore_message);
	reader.parser = xmlCreateMemoryParserCtxt(text, (int)size);
	xmlCtxtUseOptions(reader.parser, XML_PARSE_NONET);
	*reader.parser->sax = (xmlSAXHandler){ .initialized = XML_SAX2_MAGIC,
					       .internalSubset = on_doctype,
					       .startElementNs = on_start,
					       .endElementNs = on_end,
					       .serror = on_error };
	reader.parser->userData = &reader;
	xmlParseDocument(reader.parser);
	if (!reader.parser->wellFormed || !request->operation)
		fail(&reader, "the document", "holds no PAP operation");
	xmlFreeParserCtxt(reader.parser);
	return !fault->code;
}

static bool read_content(const struct mime_part *part, struct pap_request *request,
			 struct pap_outcome *fault)
{
	static const char *const passed_on[] = { "Content-Disposition", "Content-Encoding",
						 "Content-Language", "X-Wap-Content-URI",
						 "X-Wap-Initiator-URI" };
	GString *headers = g_string_new("");

	for (size_t i = 0; i < G_N_ELEMENTS(passed_on); i++) {
		g_autofree char *value = mime_header(part, passed_on[i]);

		if (value && *value)
			g_string_append_printf(headers, "%s: %s\r\n", passed_on[i], value);
	}

	request->content_headers = g_string_free(headers, FALSE);
	request->content_type = mime_header(part, "Content-Type") ?: g_strdup("text/plain");
	request->application =
		mime_header(part, "X-Wap-Application-Id") ?: g_strdup(DEFAULT_APPLICATION);
	if (strlen(request->content_headers) + strlen(request->content_type) > PAP_VALUE_MAX)
		return pap_refuse(fault, PAP_BAD_REQUEST,
				  "the content's headers are over %d octets", PAP_VALUE_MAX);

	request->content = mime_content(part);
	return request->content ||
	       pap_refuse(fault, PAP_BAD_REQUEST,
			  "the content's transfer encoding is unknown or broken");
}

bool pap_decode(const char *content_type, const void *body, size_t size,
		struct pap_request *request, struct pap_outcome *fault)
{
	struct mime_part parts[MIME_PARTS_MAX] = { { "", 0, body, size } };
	g_autoptr(GBytes) control = NULL;
	const char *problem, *text;
	size_t count = 1;

	*fault = (struct pap_outcome){ 0 };
	if (content_type && !g_ascii_strncasecmp(content_type, "multipart/", 10) &&
	    (problem = mime_split(content_type, body, size, parts, &count)))
		return pap_refuse(fault, PAP_BAD_REQUEST, "MIME: %s", problem);

	control = mime_content(&parts[0]);
	if (!control)
		return pap_refuse(fault, PAP_BAD_REQUEST,
				  "the control document's transfer encoding is unknown or broken");

	text = g_bytes_get_data(control, &size);
	if (!read_control(text, size, request, fault))
		return false;
	if (request->operation != PAP_PUSH)
		return true;

	if (!request->addresses->len)
		return pap_refuse(fault, PAP_BAD_REQUEST, "push-message has no address");
	if (count < 2)
		return pap_refuse(
			fault, PAP_BAD_REQUEST,
			"a push is multipart/related, with the content as its second part");
	return read_content(&parts[1], request, fault);
}
