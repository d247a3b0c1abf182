// SPDX-License-Identifier: GPL-2.0-or-later
#include "proto/mime.h"

#include <stdint.h>
#include <string.h>

#define BOUNDARY_MAX 70 /* RFC 2046 5.1.1 */

bool mime_type_is(const char *content_type, const char *type)
{
	size_t length = strlen(type);

	return content_type && !g_ascii_strncasecmp(content_type, type, length) &&
	       strchr("; \t", content_type[length]);
}

/* Moves @at past a token or a quoted string, and returns its text. */
static char *take_value(const char **at)
{
	const char *text = *at + strspn(*at, " \t");
	GString *value;

	if (*text != '"') {
		*at = text + strcspn(text, "; \t");
		return g_strndup(text, *at - text);
	}

	value = g_string_new("");
	for (text++; *text && *text != '"'; text++) {
		if (*text == '\\' && text[1])
			text++;
		g_string_append_c(value, *text);
	}
	*at = text;
	return g_string_free(value, FALSE);
}

char *mime_parameter(const char *content_type, const char *name)
{
	const char *at = content_type;

	while (at && (at = strchr(at, ';'))) {
		const char *key = at + 1 + strspn(at + 1, " \t");
		size_t length = strcspn(key, "=; \t");
		char *value;

		at = key + length + strspn(key + length, " \t");
		if (*at != '=')
			continue;

		at++;
		value = take_value(&at);
		if (length == strlen(name) && !g_ascii_strncasecmp(key, name, length))
			return value;
		g_free(value);
	}
	return NULL;
}

static const char *next_line(const char *line, const char *end)
{
	const char *feed = memchr(line, '\n', end - line);

	return feed ? feed + 1 : end;
}

static bool is_blank(const char *at, const char *end)
{
	while (at < end && g_ascii_isspace(*at))
		at++;
	return at == end;
}

static const char *read_part(const char *start, const char *end, struct mime_part *part)
{
	const char *line = start;

	/* The line end before a delimiter belongs to the delimiter. */
	while (line < end && *line != '\n' && (end - line < 2 || memcmp(line, "\r\n", 2))) {
		const char *next = next_line(line, end);

		if (*line != ' ' && *line != '\t' && !memchr(line, ':', next - line))
			return "a part has no empty line after its headers";
		line = next;
	}

	if (line - start > MIME_HEADERS_MAX)
		return "a part's headers are too long";
	for (const char *at = start; at < line; at++) {
		bool ends_line = *at == '\n' || (*at == '\r' && at + 1 < line && at[1] == '\n');

		if (g_ascii_iscntrl(*at) && *at != '\t' && !ends_line)
			return "a part's headers hold a control character";
	}

	part->headers = start;
	part->headers_size = line - start;
	part->body = next_line(line, end);
	part->body_size = end - part->body;
	return NULL;
}

enum delimiter {
	NO_DELIMITER,
	NEXT_PART,
	LAST_PART
};

static enum delimiter classify(const char *line, const char *end, const char *boundary)
{
	size_t length = strlen(boundary);

	if ((size_t)(end - line) < length + 2 || memcmp(line, "--", 2) ||
	    memcmp(line + 2, boundary, length))
		return NO_DELIMITER;

	line += length + 2;
	if (end - line >= 2 && !memcmp(line, "--", 2))
		return is_blank(line + 2, end) ? LAST_PART : NO_DELIMITER;
	return is_blank(line, end) ? NEXT_PART : NO_DELIMITER;
}

const char *mime_split(const char *content_type, const void *body, size_t size,
		       struct mime_part *parts, size_t *count)
{
	g_autofree char *boundary = mime_parameter(content_type, "boundary");
	const char *end = (const char *)body + size;
	const char *start = NULL;

	*count = 0;
	if (!boundary || !*boundary || strlen(boundary) > BOUNDARY_MAX)
		return "Content-Type has no valid boundary";

	for (const char *line = body, *next; line < end; line = next) {
		enum delimiter delimiter;
		const char *stop = line;
		const char *fault;

		next = next_line(line, end);
		delimiter = classify(line, next, boundary);
		if (delimiter == NO_DELIMITER)
			continue;

		if (start) {
			if (*count == MIME_PARTS_MAX)
				return "too many parts";

			/* With LF line ends, a CR before the delimiter is content. */
			stop -= stop > start;
			stop -= stop > start && stop[-1] == '\r' && start[-2] == '\r';
			fault = read_part(start, stop, &parts[(*count)++]);
			if (fault)
				return fault;
		}
		if (delimiter == LAST_PART)
			return *count ? NULL : "the body has no part";
		start = next;
	}
	return start ? "the closing boundary is missing" : "the boundary is not in the body";
}

static char *unfold(const char *at, const char *end)
{
	GString *value = g_string_new("");

	for (; at < end; at++) {
		if (*at == '\n' && (at + 1 == end || (at[1] != ' ' && at[1] != '\t')))
			break;
		if (*at == '\t')
			g_string_append_c(value, ' ');
		else if (*at != '\r' && *at != '\n')
			g_string_append_c(value, g_ascii_isprint(*at) ? *at : '?');
	}
	return g_strstrip(g_string_free(value, FALSE));
}

char *mime_header(const struct mime_part *part, const char *name)
{
	const char *end = part->headers + part->headers_size;
	size_t length = strlen(name);

	for (const char *line = part->headers; line < end; line = next_line(line, end)) {
		const char *at = line;

		if ((size_t)(end - line) <= length || g_ascii_strncasecmp(line, name, length))
			continue;

		for (at += length; at < end && (*at == ' ' || *at == '\t');)
			at++;
		if (at < end && *at == ':')
			return unfold(at + 1, end);
	}
	return NULL;
}

static GBytes *decode_base64(const char *text, size_t size)
{
	size_t symbols = 0;
	unsigned int save = 0;
	uint8_t *octets;
	int state = 0;

	for (size_t i = 0; i < size; i++) {
		if (g_ascii_isalnum(text[i]) || (text[i] && strchr("+/=", text[i])))
			symbols++;
		else if (!g_ascii_isspace(text[i]))
			return NULL;
	}
	if (symbols % 4)
		return NULL;

	octets = g_malloc(size / 4 * 3 + 3);
	return g_bytes_new_take(octets, g_base64_decode_step(text, size, octets, &state, &save));
}

static GBytes *decode_quoted_printable(const char *at, const char *end)
{
	g_autoptr(GString) out = g_string_new("");

	while (at < end) {
		if (*at != '=') {
			g_string_append_c(out, *at++);
		} else if (end - at >= 3 && g_ascii_isxdigit(at[1]) && g_ascii_isxdigit(at[2])) {
			g_string_append_c(out, g_ascii_xdigit_value(at[1]) << 4 |
						       g_ascii_xdigit_value(at[2]));
			at += 3;
		} else if (is_blank(at + 1, next_line(at, end))) {
			at = next_line(at, end);
		} else {
			return NULL;
		}
	}
	return g_bytes_new(out->str, out->len);
}

GBytes *mime_content(const struct mime_part *part)
{
	g_autofree char *encoding = mime_header(part, "Content-Transfer-Encoding");

	if (!encoding || mime_type_is(encoding, "binary") || mime_type_is(encoding, "8bit") ||
	    mime_type_is(encoding, "7bit"))
		return g_bytes_new(part->body, part->body_size);
	if (mime_type_is(encoding, "base64"))
		return decode_base64(part->body, part->body_size);
	if (mime_type_is(encoding, "quoted-printable"))
		return decode_quoted_printable(part->body, part->body + part->body_size);
	return NULL;
}
