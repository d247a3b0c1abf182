// SPDX-License-Identifier: GPL-2.0-or-later
#include "lib/sip/transaction.h"

#include <string.h>

#include "lib/clock.h"
#include "lib/counter.h"
#include "lib/text.h"
#include "lib/timer.h"

#define T1_MS 500
#define T2_MS 4000
#define TIMER_J_MS (64 * T1_MS)
#define GENERATION_SIZE_MAX (64 << 20)
#define GENERATION_BLOCK (1 << 20)
#define BRANCH_COOKIE "z9hG4bK"

COUNTER(sip_requests, "SIP requests received, without retransmissions of those that were served");
COUNTER(sip_bad_requests, "SIP requests answered with 400 for their syntax");
COUNTER(sip_retransmissions, "SIP requests that we sent again");

/* The responses of one period, by transaction. They go together, and leave no holes in the heap. */
struct generation {
	GHashTable *responses;
	GStringChunk *texts;
};

struct client_transaction {
	struct sip_watch watch;
	char branch[sizeof(BRANCH_COOKIE) + sizeof(struct text_token)];
	struct sip_flow flow;
	GString *message;
	struct event *timer;
	uint64_t deadline_ms, interval_ms;
	bool unreachable;
	void (*done)(void *context, int status);
	void *context;
};

static struct {
	struct event_base *loop;
	void (*serve)(struct sip_request *request);
	GHashTable *clients;
	GHashTable *unanswered; /* keys of server transactions */
	struct generation young, old;
	size_t young_size;
	struct event *ageing;
} self;

static char *transaction_key(const struct sip_request *request)
{
	const sip_t *sip = request->sip;

	/* A digest keeps the key small, whatever the peer sends. */
	g_autofree char *text = g_strdup_printf(
		"%s %s %s %u %s", address_text(&request->source.remote.address).text,
		sip->sip_via->v_branch ?: "", sip->sip_call_id->i_id, sip->sip_cseq->cs_seq,
		sip->sip_request->rq_method_name);

	return g_compute_checksum_for_string(G_CHECKSUM_SHA256, text, -1);
}

static void clear_generation(struct generation *generation)
{
	g_clear_pointer(&generation->responses, g_hash_table_destroy);
	g_clear_pointer(&generation->texts, g_string_chunk_free);
}

static void on_ageing(evutil_socket_t fd, short what, void *argument)
{
	clear_generation(&self.old);
	self.old = self.young;
	self.young.responses = g_hash_table_new(g_str_hash, g_str_equal);
	self.young.texts = g_string_chunk_new(GENERATION_BLOCK);
	self.young_size = 0;
	timer_start(self.ageing, TIMER_J_MS);
}

static void keep_response(const char *key, const GString *response)
{
	if (self.young_size > GENERATION_SIZE_MAX)
		on_ageing(-1, 0, NULL);

	self.young_size += response->len;
	g_hash_table_insert(self.young.responses, g_string_chunk_insert(self.young.texts, key),
			    g_string_chunk_insert(self.young.texts, response->str));
}

static const char *find_response(const char *key)
{
	const char *response = g_hash_table_lookup(self.young.responses, key);

	return response || !self.old.responses ? response :
						 g_hash_table_lookup(self.old.responses, key);
}

void sip_remember(struct sip_request *request)
{
	sip_flow_keep(&request->source);
	if (request->source.transport == SIP_UDP)
		g_hash_table_add(self.unanswered, request->key);
}

static void free_request(struct sip_request *request)
{
	msg_destroy(request->message);
	g_free(request->key);
	g_free(request);
}

/* To the address that the request came from (RFC 3261 18.2.2, RFC 3581). */
static void send_response(const struct sip_request *request, const GString *response)
{
	const sip_via_t *via = request->sip->sip_via;
	struct sip_flow flow = request->source;

	if (!via->v_rport)
		flow.remote.port = via->v_port ? strtol(via->v_port, NULL, 10) : SIP_DEFAULT_PORT;
	sip_transport_send(&flow, response, NULL, NULL);
}

static void append_header(GString *out, msg_t *message, const char *name, const void *header)
{
	g_string_append_printf(out, "%s: %s", name,
			       sip_header_as_string(msg_home(message), header) ?: "");
}

static void append_vias(GString *out, const struct sip_request *request)
{
	const struct endpoint *source = &request->source.remote;
	su_home_t *home = msg_home(request->message);
	sip_via_t *top = request->sip->sip_via;

	msg_header_replace_param(
		home, top->v_common,
		su_sprintf(home, "received=%s", address_text(&source->address).text));
	if (top->v_rport)
		msg_header_replace_param(home, top->v_common,
					 su_sprintf(home, "rport=%u", source->port));

	for (const sip_via_t *via = top; via; via = via->v_next) {
		append_header(out, request->message, "Via", via);
		g_string_append(out, "\r\n");
	}
}

void sip_respond(struct sip_request *request, int status, const char *phrase, const char *tag,
		 const char *headers)
{
	g_autoptr(GString) out = g_string_sized_new(511);
	const sip_t *sip = request->sip;

	g_string_printf(out, "SIP/2.0 %d %s\r\n", status, phrase);
	append_vias(out, request);
	append_header(out, request->message, "From", sip->sip_from);
	append_header(out, request->message, "\r\nTo", sip->sip_to);
	if (!sip->sip_to->a_tag)
		g_string_append_printf(out, ";tag=%s", tag ?: text_random_token().text);
	append_header(out, request->message, "\r\nCall-ID", sip->sip_call_id);
	append_header(out, request->message, "\r\nCSeq", sip->sip_cseq);
	g_string_append_printf(out, "\r\n%sContent-Length: 0\r\n\r\n", headers ?: "");
	send_response(request, out);

	if (g_hash_table_remove(self.unanswered, request->key))
		keep_response(request->key, out);
	free_request(request);
}

static void receive_request(msg_t *message, const struct sip_flow *source)
{
	struct sip_request *request = g_new0(struct sip_request, 1);
	const char *response, *fault;

	*request = (struct sip_request){ message, sip_object(message), *source, NULL };
	request->key = transaction_key(request);
	response = find_response(request->key);
	if (response || g_hash_table_contains(self.unanswered, request->key) ||
	    request->sip->sip_request->rq_method == sip_method_ack) {
		g_autoptr(GString) copy = g_string_new(response);

		if (response)
			send_response(request, copy);
		free_request(request);
		return;
	}

	counter_increment(&sip_requests);
	fault = sip_fault(message);
	if (fault) {
		counter_increment(&sip_bad_requests);
		sip_respond(request, 400, fault, NULL, NULL);
	} else if (g_ascii_strcasecmp(request->sip->sip_request->rq_version, "SIP/2.0")) {
		sip_respond(request, 505, "Version Not Supported", NULL, NULL);
	} else {
		self.serve(request);
	}
}

static void finish(struct client_transaction *transaction, int status)
{
	g_hash_table_remove(self.clients, transaction->branch);
	sip_watch_cancel(&transaction->watch);
	event_free(transaction->timer);
	g_string_free(transaction->message, TRUE);
	transaction->done(transaction->context, status);
	g_free(transaction);
}

static void receive(msg_t *message, const struct sip_flow *source)
{
	struct client_transaction *transaction;
	const sip_t *sip = sip_object(message);

	if (sip->sip_request) {
		receive_request(message, source);
		return;
	}

	transaction = g_hash_table_lookup(self.clients, sip->sip_via->v_branch ?: "");
	if (transaction && sip->sip_status->st_status >= 200)
		finish(transaction, sip->sip_status->st_status);
	else if (transaction)
		transaction->interval_ms = T2_MS;
	msg_destroy(message);
}

static void start_timer(struct client_transaction *transaction)
{
	int64_t left = (int64_t)(transaction->deadline_ms - clock_ms());

	if (transaction->flow.transport == SIP_UDP)
		left = MIN(left, (int64_t)transaction->interval_ms);
	timer_start(transaction->timer, left);
}

static void on_timer(evutil_socket_t fd, short what, void *argument)
{
	struct client_transaction *transaction = argument;

	/* The loop's clock is coarser than ours, and may wake us a little early. */
	if (transaction->unreachable || clock_ms() + 20 >= transaction->deadline_ms) {
		finish(transaction, transaction->unreachable ? SIP_UNREACHABLE : SIP_NO_ANSWER);
		return;
	}

	if (transaction->flow.transport == SIP_UDP) {
		counter_increment(&sip_retransmissions);
		sip_transport_send(&transaction->flow, transaction->message, NULL, NULL);
		transaction->interval_ms = MIN(2 * transaction->interval_ms, T2_MS);
	}
	start_timer(transaction);
}

static void on_connection_lost(struct sip_watch *watch)
{
	struct client_transaction *transaction = (struct client_transaction *)watch;

	transaction->unreachable = true;
	timer_start(transaction->timer, 0);
}

void sip_send(const struct sip_outgoing *request, void (*done)(void *context, int status),
	      void *context)
{
	struct client_transaction *transaction = g_new0(struct client_transaction, 1);
	GString *out = g_string_sized_new(strlen(request->headers) + request->body_size + 300);

	g_snprintf(transaction->branch, sizeof(transaction->branch), BRANCH_COOKIE "%s",
		   text_random_token().text);
	g_string_append_printf(out,
			       "%s %s SIP/2.0\r\nVia: SIP/2.0/%s %s;branch=%s;rport\r\n"
			       "Max-Forwards: 70\r\n%sContent-Length: %zu\r\n\r\n",
			       request->method, request->uri,
			       sip_transport_names[request->flow->transport],
			       endpoint_text(&request->flow->local).text, transaction->branch,
			       request->headers, request->body_size);
	g_string_append_len(out, request->body, (ssize_t)request->body_size);

	transaction->watch.lost = on_connection_lost;
	transaction->flow = *request->flow;
	transaction->message = out;
	transaction->timer = evtimer_new(self.loop, on_timer, transaction);
	transaction->deadline_ms = clock_ms() + request->timeout_ms;
	transaction->interval_ms = T1_MS;
	transaction->done = done;
	transaction->context = context;
	g_hash_table_insert(self.clients, transaction->branch, transaction);

	if (sip_transport_send(request->flow, out, &transaction->watch, request->peer_name))
		start_timer(transaction);
	else
		on_connection_lost(&transaction->watch);
}

bool sip_open(struct event_base *loop, const struct sip_transport_options *options,
	      void (*serve)(struct sip_request *request))
{
	self.loop = loop;
	self.serve = serve;
	self.unanswered = g_hash_table_new(g_str_hash, g_str_equal);
	self.clients = g_hash_table_new(g_str_hash, g_str_equal);
	self.ageing = evtimer_new(loop, on_ageing, NULL);
	on_ageing(-1, 0, NULL);
	return sip_transport_open(loop, options, receive);
}

void sip_close(void)
{
	g_autoptr(GList) clients = self.clients ? g_hash_table_get_values(self.clients) : NULL;

	for (GList *link = clients; link; link = link->next)
		finish(link->data, SIP_ABANDONED);

	sip_transport_close();
	clear_generation(&self.young);
	clear_generation(&self.old);
	g_clear_pointer(&self.unanswered, g_hash_table_destroy);
	g_clear_pointer(&self.clients, g_hash_table_destroy);
	g_clear_pointer(&self.ageing, event_free);
}
