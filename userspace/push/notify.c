// SPDX-License-Identifier: GPL-2.0-or-later
#include "push/notify.h"

#include <string.h>

#include "lib/text.h"
#include "push/ppg.h"

#define REFERENCE_TYPE "message/external-body"
#define WRAPPER_TYPE "application/vnd.oma.push"
/* For a terminal that takes no reference: what one SIP message can hold beside its headers */
#define FORCED_INLINE_MAX 48000

void notify_append_contact(GString *headers, const struct sip_flow *flow)
{
	static const char *const parameters[] = { "", ";transport=tcp", ";transport=tls" };

	g_string_append_printf(headers, "Contact: <sip:%s%s>\r\n", endpoint_text(&flow->local).text,
			       parameters[flow->transport]);
}

/* Among many subscriptions each of these is a cache miss; asked for together, they overlap. */
static void prefetch_texts(const struct subscription *subscription)
{
	const struct terminal *terminal = &subscription->terminal;
	const struct dialog *dialog = &subscription->dialog;
	const char *texts[] = { terminal->target,   terminal->routes,   terminal->device,
				dialog->local_uri,  dialog->remote_uri, dialog->local_tag,
				dialog->remote_tag, dialog->call_id };

	for (size_t i = 0; i < G_N_ELEMENTS(texts); i++)
		__builtin_prefetch(texts[i]);
}

static GString *begin_request(struct subscription *subscription, const char *method)
{
	const struct terminal *terminal = &subscription->terminal;
	struct dialog *dialog = &subscription->dialog;
	GString *headers = g_string_sized_new(1000);

	prefetch_texts(subscription);
	if (terminal->routes)
		g_string_append_printf(headers, "Route: %s\r\n", terminal->routes);

	if (subscription->is_registration) {
		struct text_token token = text_random_token();

		g_string_append_printf(headers,
				       "From: <sip:ppg@%s>;tag=%.16s\r\nTo: <%s>\r\n"
				       "Call-ID: %s\r\nCSeq: 1 %s\r\n",
				       ppg.config->domain, token.text, subscription->user->name,
				       token.text, method);
	} else {
		g_string_append_printf(headers,
				       "From: <%s>;tag=%s\r\nTo: <%s>;tag=%s\r\n"
				       "Call-ID: %s\r\nCSeq: %u %s\r\n",
				       dialog->local_uri, dialog->local_tag, dialog->remote_uri,
				       dialog->remote_tag, dialog->call_id, ++dialog->cseq, method);
	}
	return headers;
}

/* @reason is NULL while the subscription lasts. */
static GString *begin_notify(struct subscription *subscription, const char *applications,
			     const char *reason)
{
	GString *headers = begin_request(subscription, "NOTIFY");
	const char *id = subscription->dialog.event_id;

	notify_append_contact(headers, &subscription->terminal.flow);
	g_string_append_printf(headers,
			       "Event: ua-profile;profile-type=oma-app;appid=\"%s\"%s%s\r\n",
			       applications, id ? ";id=" : "", id ?: "");
	if (reason)
		g_string_append_printf(headers, "Subscription-State: terminated;reason=%s\r\n",
				       reason);
	else
		g_string_append_printf(headers, "Subscription-State: active;expires=%u\r\n",
				       subscription_seconds_left(subscription));
	return headers;
}

static void send_request(const struct subscription *subscription, struct sip_outgoing request,
			 notify_done *done, void *context)
{
	request.flow = &subscription->terminal.flow;
	request.peer_name = subscription->terminal.peer_name;
	request.uri = subscription->terminal.target;
	request.timeout_ms = ppg.config->answer_timeout_ms;
	sip_send(&request, done, context);
}

static void append_freed(GString *headers, const char *before, const char *now)
{
	g_auto(GStrv) was_taken = g_strsplit(before ?: "", ", ", -1);
	g_auto(GStrv) is_taken = g_strsplit(now ?: "", ", ", -1);
	g_autoptr(GString) freed = g_string_new("");

	for (char **name = was_taken; *name; name++) {
		if (!g_strv_contains((const char *const *)is_taken, *name))
			g_string_append_printf(freed, "%s%s", freed->len ? ", " : "", *name);
	}
	if (freed->len)
		g_string_append_printf(headers, "Push-Applications-Free: %s\r\n", freed->str);
}

void notify_state(struct subscription *subscription, const char *taken, notify_done *done,
		  void *context)
{
	g_autofree char *applications = terminal_interests(&subscription->terminal, false);
	g_autoptr(GString) headers = begin_notify(subscription, applications, NULL);

	if (taken)
		g_string_append_printf(headers, "Push-Applications-Taken: %s\r\n", taken);
	append_freed(headers, subscription->told_taken, taken);
	send_request(subscription,
		     (struct sip_outgoing){ .method = "NOTIFY", .headers = headers->str }, done,
		     context);
}

void notify_farewell(struct subscription *subscription, const char *reason, notify_done *done,
		     void *context)
{
	g_autofree char *applications = terminal_interests(&subscription->terminal, false);
	g_autoptr(GString) headers = begin_notify(subscription, applications, reason);

	send_request(subscription,
		     (struct sip_outgoing){ .method = "NOTIFY", .headers = headers->str }, done,
		     context);
}

enum notify_form notify_form_for(const struct terminal *terminal, const struct message *message)
{
	size_t size = g_bytes_get_size(message->content);
	size_t limit = terminal->flow.transport == SIP_UDP ? ppg.config->max_inline_udp :
							     ppg.config->max_inline_tcp;
	enum notify_form direct = FORM_NONE;

	if (terminal_accepts(terminal, message->content_type))
		direct = FORM_INLINE;
	else if (terminal_accepts(terminal, WRAPPER_TYPE))
		direct = FORM_WRAPPED;

	if (direct && size <= limit)
		return direct;
	if (terminal_accepts(terminal, REFERENCE_TYPE))
		return FORM_REFERENCE;
	return size <= FORCED_INLINE_MAX ? direct : FORM_NONE;
}

static void append_content_headers(GString *out, const struct message *message)
{
	g_string_append_printf(out, "Content-Type: %s\r\n%s", message->content_type,
			       message->content_headers);
}

/* RFC 4483 */
static void append_reference(GString *headers, GString *body, const struct message *message)
{
	const char *base = ppg.config->public_url;
	time_t expiry = time(NULL) + (time_t)(ppg.config->keep_results_ms / 1000);
	struct tm fields;
	char date[40];

	strftime(date, sizeof(date), "%a, %d %b %Y %T GMT", gmtime_r(&expiry, &fields));
	g_string_append_printf(headers,
			       "Content-Type: " REFERENCE_TYPE ";access-type=\"URL\";"
			       "URL=\"%s%scontent/%s\";expiration=\"%s\";size=%zu\r\n",
			       base, g_str_has_suffix(base, "/") ? "" : "/", message->token, date,
			       g_bytes_get_size(message->content));
	append_content_headers(body, message);
	g_string_append_printf(body, "Content-ID: <%s@%s>\r\n\r\n", message->token,
			       ppg.config->domain);
}

void notify_push(struct subscription *subscription, const struct message *message,
		 enum notify_form form, notify_done *done, void *context)
{
	static const char *const priorities[] = { "non-urgent", "normal", "urgent" };
	const char *application =
		terminal_interest(&subscription->terminal, message->application)->spelling;
	struct sip_outgoing request = { .method = subscription->is_registration ? "MESSAGE" :
										  "NOTIFY" };
	g_autoptr(GString) body = g_string_new("");
	g_autoptr(GString) headers = NULL;

	if (subscription->is_registration) {
		headers = begin_request(subscription, request.method);
		g_string_append_printf(headers, "Accept-Contact: *;" FEATURE_TAG "=\"%s\"\r\n",
				       application);
	} else {
		headers = begin_notify(subscription, application, NULL);
	}

	g_string_append_printf(headers, "Push-Message-ID: %s\r\n", message->token);
	if (message->priority != PAP_MEDIUM)
		g_string_append_printf(headers, "Priority: %s\r\n", priorities[message->priority]);

	if (form == FORM_INLINE) {
		append_content_headers(headers, message);
	} else if (form == FORM_WRAPPED) {
		g_string_append(headers, "Content-Type: " WRAPPER_TYPE "\r\n");
		append_content_headers(body, message);
		g_string_append_printf(body, "X-Wap-Application-Id: %s\r\n\r\n", application);
	} else {
		append_reference(headers, body, message);
	}
	if (form != FORM_REFERENCE)
		g_string_append_len(body, g_bytes_get_data(message->content, NULL),
				    (ssize_t)g_bytes_get_size(message->content));

	request.headers = headers->str;
	request.body = body->str;
	request.body_size = body->len;
	send_request(subscription, request, done, context);
}
