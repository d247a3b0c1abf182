// SPDX-License-Identifier: GPL-2.0-or-later
/* REGISTER from a terminal (RFC 3261 10.3), or from its registrar (TS 24.229 5.4.1.7). */
#include <string.h>

#include "proto/mime.h"
#include "push/choice.h"
#include "push/ppg.h"
#include "push/sip_server.h"

#define DEFAULT_EXPIRES_S 3600

struct binding {
	struct terminal terminal;
	uint32_t seconds;
};

/* The terminal's own REGISTER, if the registrar has enclosed it. */
static msg_t *enclosed_register(const struct sip_request *request)
{
	const sip_t *sip = request->sip;
	struct mime_part parts[MIME_PARTS_MAX];
	g_autofree char *header = NULL;
	const char *type;
	size_t count = 1;

	if (!sip->sip_payload || !sip->sip_content_type)
		return NULL;

	type = sip_header_as_string(msg_home(request->message),
				    (const void *)sip->sip_content_type);
	header = g_strconcat("Content-Type: ", type, NULL);
	parts[0] = (struct mime_part){ header, strlen(header), sip->sip_payload->pl_data,
				       sip->sip_payload->pl_len };
	if (mime_type_is(type, "multipart/mixed") &&
	    mime_split(type, parts[0].body, parts[0].body_size, parts, &count))
		return NULL;

	for (size_t i = 0; i < count; i++) {
		g_autofree char *part_type = mime_header(&parts[i], "Content-Type");
		g_autoptr(msg_t) inner = mime_type_is(part_type, "message/sip") ?
						 sip_parse(parts[i].body, parts[i].body_size) :
						 NULL;
		const sip_request_t *line = inner ? sip_object(inner)->sip_request : NULL;

		if (line && line->rq_method == sip_method_register)
			return g_steal_pointer(&inner);
	}
	return NULL;
}

/* The way to a terminal that a registrar spoke for leads through that registrar. */
static char *route_through(const struct sip_request *request)
{
	const sip_contact_t *contact = request->sip->sip_contact;

	if (!contact)
		return NULL;
	return g_strdup_printf(
		"<%s%s>", url_as_string(msg_home(request->message), contact->m_url) ?: "",
		sip_uri_parameter(request->message, contact->m_url, "lr") ? "" : ";lr");
}

static uint32_t seconds_of(const sip_t *sip, const sip_contact_t *contact)
{
	if (contact && contact->m_expires)
		return MIN(g_ascii_strtoull(contact->m_expires, NULL, 10), UINT32_MAX);
	return sip->sip_expires ? MIN(sip->sip_expires->ex_delta, UINT32_MAX) : DEFAULT_EXPIRES_S;
}

static struct subscription *find_binding(const struct user *user, const char *device)
{
	for (const GList *link = user->subscriptions.head; link; link = link->next) {
		struct subscription *subscription = link->data;

		if (subscription->is_registration && !strcmp(subscription->terminal.device, device))
			return subscription;
	}
	return NULL;
}

/* Those with the Route @routes, or all for NULL. */
static void end_bindings(struct user *user, const char *routes)
{
	for (GList *link = user->subscriptions.head, *next; link; link = next) {
		struct subscription *subscription = link->data;

		next = link->next;
		if (subscription->is_registration &&
		    (!routes || !g_strcmp0(routes, subscription->terminal.routes)))
			subscription_end(subscription, NULL);
	}
}

/* Answers the request unless it returns true. */
static bool check_binding(const struct terminal_request *from, struct binding *binding)
{
	const struct subscription *known = find_binding(from->user, binding->terminal.device);
	const sip_t *sip = from->request->sip;
	const char *phrase;
	bool taken;
	int status;

	/* A registrar has granted its time already, and may drop the user if we refuse. */
	if (!from->third_party && !sip_server_check_expires(from, &binding->seconds))
		return false;

	taken = binding->seconds && choice_drop_taken(from->user, &binding->terminal);
	if (known && !strcmp(known->dialog.call_id, sip->sip_call_id->i_id) &&
	    sip->sip_cseq->cs_seq <= known->dialog.remote_cseq)
		sip_server_refuse(from, 500, "CSeq Out Of Order");
	else if (taken && !binding->terminal.interests->len && !from->third_party)
		sip_server_refuse(from, 403, "Application Taken By Another Terminal");
	else if (!known && binding->seconds && !subscription_has_room(from->user, &status, &phrase))
		sip_server_refuse(from, status, phrase);
	else
		return true;
	return false;
}

static void apply(const struct terminal_request *from, struct binding *binding)
{
	struct subscription *subscription = find_binding(from->user, binding->terminal.device);
	const sip_t *sip = from->request->sip;
	const char *phrase;
	int status;

	if (!binding->seconds) {
		if (subscription)
			subscription_end(subscription, NULL);
		return;
	}

	/* An earlier Contact of this request may have taken the last place, or an application. */
	if (!subscription && !subscription_has_room(from->user, &status, &phrase))
		return;
	choice_drop_taken(from->user, &binding->terminal);

	subscription = subscription ?: subscription_new();
	subscription->is_registration = true;
	subscription->asserted = from->asserted;
	g_free(subscription->dialog.call_id);
	subscription->dialog.call_id = g_strdup(sip->sip_call_id->i_id);
	subscription->dialog.remote_cseq = sip->sip_cseq->cs_seq;
	subscription_renew(subscription, from->user, &binding->terminal, binding->seconds);
}

static void clear_binding(void *binding)
{
	terminal_clear(&((struct binding *)binding)->terminal);
}

/* All Contacts are checked before any is applied. Answers the request unless it returns true. */
static bool bind_contacts(const struct terminal_request *from, msg_t *message, const char *routes)
{
	g_autoptr(GArray) bindings = g_array_new(FALSE, TRUE, sizeof(struct binding));
	const sip_t *outer = from->request->sip, *sip = sip_object(message);

	g_array_set_clear_func(bindings, clear_binding);
	for (const sip_contact_t *contact = sip->sip_contact; contact; contact = contact->m_next) {
		const struct terminal_source source = { from->request, message, contact, routes,
							sip_parameter(message, contact->m_params,
								      FEATURE_TAG) };
		struct binding *binding;
		const char *fault;

		g_array_set_size(bindings, bindings->len + 1);
		binding = &g_array_index(bindings, struct binding, bindings->len - 1);
		fault = bindings->len > ppg.config->max_per_user ?
				"Too Many Contacts" :
				terminal_read(&binding->terminal, &source);
		if (fault) {
			sip_server_refuse(from, 400, fault);
			return false;
		}

		binding->seconds = seconds_of(sip, contact);
		if (sip != outer && binding->seconds)
			binding->seconds = seconds_of(outer, outer->sip_contact);
		if (!check_binding(from, binding))
			return false;
	}

	for (size_t i = 0; i < bindings->len; i++)
		apply(from, &g_array_index(bindings, struct binding, i));
	return true;
}

static GString *list_bindings(const struct terminal_request *from)
{
	const struct sip_request *request = from->request;
	g_autofree char *path = terminal_routes(request->message, request->sip->sip_path);
	GString *headers = g_string_new("");

	for (const GList *link = from->user->subscriptions.head; link; link = link->next) {
		const struct subscription *subscription = link->data;
		g_autofree char *applications = terminal_interests(&subscription->terminal, false);

		if (!subscription->is_registration)
			continue;

		g_string_append_printf(headers, "Contact: <%s>;expires=%u",
				       subscription->terminal.target,
				       subscription_seconds_left(subscription));
		if (*applications)
			g_string_append_printf(headers, ";" FEATURE_TAG "=\"%s\"", applications);
		g_string_append(headers, "\r\n");
	}

	if (path && terminal_text_is_valid(path))
		g_string_append_printf(headers, "Path: %s\r\n", path);
	if (from->third_party)
		g_string_append_printf(headers, "Expires: %u\r\n",
				       seconds_of(request->sip, request->sip->sip_contact));
	return headers;
}

void register_serve(const struct terminal_request *from)
{
	struct sip_request *request = from->request;
	g_autoptr(msg_t) enclosed = from->third_party ? enclosed_register(request) : NULL;
	msg_t *message = enclosed ?: request->message;
	const sip_contact_t *contact = sip_object(message)->sip_contact;
	g_autofree char *registrar = from->third_party ? route_through(request) : NULL;
	g_autofree char *path = terminal_routes(request->message, request->sip->sip_path);

	if (contact && contact->m_url->url_type == url_any) {
		if (contact->m_next || seconds_of(sip_object(message), NULL)) {
			sip_server_refuse(from, 400, "Contact * Needs Expires 0");
			return;
		}
		end_bindings(from->user, NULL);
	} else if (!bind_contacts(from, message, enclosed ? registrar : path)) {
		return;
	}

	/* A registrar that names no terminal ends the user's whole registration. */
	if (registrar && !enclosed && !seconds_of(request->sip, request->sip->sip_contact))
		end_bindings(from->user, registrar);
	sip_server_accept(from, NULL, list_bindings(from));
}
