// SPDX-License-Identifier: GPL-2.0-or-later
/* PAP's operations. Each sees only the messages of the sender who asks. */
#include <string.h>

#include "lib/clock.h"
#include "lib/counter.h"
#include "lib/log.h"
#include "lib/text.h"
#include "push/ppg.h"
#include "push/submit.h"
#include "push/web.h"

#define HTTP_ACCEPTED 202 /* PAP's answer to all that it has read, whatever its own code says */

COUNTER(pap_requests, "PAP requests from senders");
COUNTER(pap_refusals, "PAP requests that were unreadable, and pushes that were refused");
COUNTER(pap_authentication_failures, "PAP requests with wrong credentials");

static void add_result(GArray *results, struct delivery *delivery, const char *address, bool cancel)
{
	struct pap_result result = { address, PAP_UNKNOWN, PAP_ADDRESS_NOT_FOUND, 0 };

	if (delivery && !cancel)
		result = delivery_result(delivery);
	else if (delivery && ppg_is_busy())
		result.code = PAP_SERVICE_UNAVAILABLE;
	else if (delivery && (delivery->state == PAP_CANCELLED || delivery_cancel(delivery)))
		result.code = PAP_OK;
	else if (delivery)
		result.code = PAP_CANCELLATION_NOT_POSSIBLE;

	result.address = address;
	g_array_append_val(results, result);
}

static void add_named_results(GArray *results, struct message *message, const GPtrArray *addresses,
			      bool cancel)
{
	g_autoptr(GHashTable) by_user = g_hash_table_new(g_str_hash, g_str_equal);

	for (size_t i = 0; i < message->count; i++)
		g_hash_table_insert(by_user, message->deliveries[i].user_name,
				    &message->deliveries[i]);

	for (size_t i = 0; i < addresses->len; i++) {
		g_autofree char *name = submit_user_of(addresses->pdata[i]);

		add_result(results, name ? g_hash_table_lookup(by_user, name) : NULL,
			   addresses->pdata[i], cancel);
	}
}

static char *query_or_cancel(const struct sender *sender, const struct pap_request *request)
{
	g_autoptr(GArray) results = g_array_new(FALSE, FALSE, sizeof(struct pap_result));
	struct message *message = message_find(sender->name, request->push_id);
	bool cancel = request->operation == PAP_CANCEL;

	if (!message) {
		struct pap_result result = { NULL, PAP_UNKNOWN, PAP_PUSH_ID_NOT_FOUND, 0 };

		g_array_append_val(results, result);
	} else if (request->addresses->len) {
		add_named_results(results, message, request->addresses, cancel);
	} else {
		for (size_t i = 0; i < message->count; i++)
			add_result(results, &message->deliveries[i], message->deliveries[i].address,
				   cancel);
	}

	return (cancel ? pap_encode_cancel_response : pap_encode_status_response)(
		request->push_id, (const struct pap_result *)results->data, results->len);
}

static char *answer(const struct sender *sender, const struct http_request *http,
		    struct pap_request *request)
{
	struct pap_outcome outcome;
	bool readable = pap_decode(http_header(http, "Content-Type"), http->body->data,
				   http->body->len, request, &outcome);

	if (readable && request->operation != PAP_PUSH)
		return query_or_cancel(sender, request);

	if (!readable || !submit(sender, request, &outcome)) {
		counter_increment(&pap_refusals);
		log_limited("%s: PAP code %d: %s", sender->name, outcome.code, outcome.text);
	}

	if (request->operation == PAP_PUSH && request->push_id)
		return pap_encode_push_response(ppg.config->domain, request->push_id, &outcome,
						clock_unix_ms());
	return pap_encode_bad_message(&outcome);
}

static void challenge(struct http_request *http)
{
	http_refuse(http, 401, "Basic realm=\"PAP\", charset=\"UTF-8\"",
		    "a sender's name and password are needed");
}

static void serve(struct http_request *http)
{
	const struct sender *sender = sender_find(http->identity);
	bool busy = ppg_is_busy();
	struct pap_request request;
	char *document;

	/* A reload may have come while the body was on its way. */
	if (!sender) {
		challenge(http);
		return;
	}

	counter_increment(&pap_requests);
	pap_request_init(&request);
	document = answer(sender, http, &request);
	pap_request_clear(&request);

	/* Even "duplicate" must wait: the sender takes it to mean that the first is safe. */
	if (busy)
		web_reply(http, HTTP_ACCEPTED, "application/xml", document);
	else
		web_reply_when_stored(http, HTTP_ACCEPTED, "application/xml", document);
}

void pap_server_admit(struct http_request *http)
{
	g_autofree char *password = NULL;
	const struct sender *sender;

	if (!http_basic_credentials(http, &http->identity, &password)) {
		challenge(http);
		return;
	}

	sender = sender_find(http->identity);
	if (!sender || !sender->password || !text_equals_secret(password, sender->password)) {
		counter_increment(&pap_authentication_failures);
		log_limited("wrong credentials for the sender '%.64s' from %s", http->identity,
			    address_text(&http->source.address).text);
		challenge(http);
		return;
	}

	/* Room for base64 and its line ends */
	http->body_max = ppg.config->max_content * 3 / 2 + PAP_CONTROL_MAX;
	http->serve = serve;
}
