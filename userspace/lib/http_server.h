/* SPDX-License-Identifier: GPL-2.0-or-later */
/* An HTTP and HTTPS server on the event loop, which judges a request before it reads the body. */
#ifndef SLUICE_LIB_HTTP_SERVER_H
#define SLUICE_LIB_HTTP_SERVER_H

#include <event2/event.h>
#include <glib.h>

#include "lib/address.h"

#define HTTP_CONNECTIONS_MAX 1000

struct http_server;

struct http_request {
	const char *method;
	const char *path;
	struct endpoint source;
	bool is_tls;
	GByteArray *body;
	size_t body_max;
	/* Runs once the body is in. It must call http_respond(), at once or later. */
	void (*serve)(struct http_request *request);
	char *identity; /* for the caller's use; freed with the request */
};

struct http_server_options {
	struct endpoint address;
	const char *certificate, *key; /* PEM files; NULL for plain HTTP */
	/* Runs after the headers. Must either respond, or set serve and body_max. */
	void (*admit)(struct http_request *request);
};

/* Logs why it fails. */
struct http_server *http_server_open(struct event_base *loop,
				     const struct http_server_options *options);
/* Every request that reached serve() must have been answered. */
void http_server_close(struct http_server *server);

const char *http_header(const struct http_request *request, const char *name);
/* Whether the request has Basic credentials. The caller frees both strings. */
bool http_basic_credentials(const struct http_request *request, char **name, char **password);

/* @headers are names and values in turn, up to NULL. @request must not be used afterwards. */
void http_respond(struct http_request *request, int status, const char *const *headers,
		  const void *body, size_t size);
/* Answers with a line of text. @challenge, if not NULL, is the value of WWW-Authenticate. */
void http_refuse(struct http_request *request, int status, const char *challenge, const char *text);

#endif
