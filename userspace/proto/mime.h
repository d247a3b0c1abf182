/* SPDX-License-Identifier: GPL-2.0-or-later */
/* MIME entities and multipart bodies (RFC 2045 and 2046), with CRLF or LF line ends. */
#ifndef SLUICE_PROTO_MIME_H
#define SLUICE_PROTO_MIME_H

#include <glib.h>
#include <stdbool.h>

#define MIME_PARTS_MAX 8
#define MIME_HEADERS_MAX 8192 /* octets, in one part */

/* Points into the body that was split. */
struct mime_part {
	const char *headers;
	size_t headers_size;
	const char *body;
	size_t body_size;
};

/* Whether the value of a Content-Type header names @type. */
bool mime_type_is(const char *content_type, const char *type);
/* A parameter of such a value, without quotes, or NULL. The caller frees it. */
char *mime_parameter(const char *content_type, const char *name);

/* Fills @parts, which has room for MIME_PARTS_MAX. Returns what is wrong, or NULL. */
const char *mime_split(const char *content_type, const void *body, size_t size,
		       struct mime_part *parts, size_t *count);

/* A header's value, unfolded into one line of printable ASCII, or NULL. The caller frees it. */
char *mime_header(const struct mime_part *part, const char *name);
/* The body without its Content-Transfer-Encoding; NULL if that is unknown or broken. */
GBytes *mime_content(const struct mime_part *part);

#endif
