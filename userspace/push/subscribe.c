// SPDX-License-Identifier: GPL-2.0-or-later
/* SUBSCRIBE to the ua-profile event package (RFC 6665, RFC 6080), with OMA's profile type. */
#include <inttypes.h>
#include <string.h>

#include "lib/text.h"
#include "push/choice.h"
#include "push/dispatch.h"
#include "push/notify.h"
#include "push/sip_server.h"

#define DEFAULT_EXPIRES_S 86400 /* RFC 6080 */

/* Our tag starts with the subscription's ID. */
struct subscription *subscribe_find_dialog(const sip_t *sip)
{
	const char *tag = sip->sip_to->a_tag;
	struct subscription *found =
		tag ? subscription_find(g_ascii_strtoull(tag, NULL, 16)) : NULL;

	if (!found || found->is_registration || sip->sip_request->rq_method != sip_method_subscribe)
		return NULL;
	if (!text_equals_secret(tag, found->dialog.local_tag) ||
	    strcmp(sip->sip_call_id->i_id, found->dialog.call_id) ||
	    g_strcmp0(sip->sip_from->a_tag, found->dialog.remote_tag))
		return NULL;
	return found;
}

static bool open_dialog(struct subscription *subscription, const struct sip_request *request)
{
	struct dialog *dialog = &subscription->dialog;
	su_home_t *home = msg_home(request->message);
	const sip_t *sip = request->sip;

	dialog->call_id = g_strdup(sip->sip_call_id->i_id);
	dialog->local_uri = g_strdup(url_as_string(home, sip->sip_to->a_url));
	dialog->remote_uri = g_strdup(url_as_string(home, sip->sip_from->a_url));
	dialog->local_tag =
		g_strdup_printf("%" PRIx64 "-%.16s", subscription->id, text_random_token().text);
	dialog->remote_tag = g_strdup(sip->sip_from->a_tag);
	dialog->event_id = g_strdup(sip->sip_event->o_id);

	return dialog->local_uri && dialog->remote_uri && dialog->remote_tag &&
	       terminal_text_is_valid(dialog->local_uri) &&
	       terminal_text_is_valid(dialog->remote_uri) &&
	       terminal_text_is_valid(dialog->remote_tag) &&
	       terminal_text_is_valid(dialog->event_id);
}

static void send_acceptance(const struct terminal_request *from, struct subscription *subscription,
			    uint32_t seconds)
{
	const struct sip_request *request = from->request;
	GString *headers = g_string_new("");

	for (const sip_route_t *route = request->sip->sip_record_route; route;
	     route = route->r_next)
		g_string_append_printf(
			headers, "Record-Route: %s\r\n",
			sip_header_as_string(msg_home(request->message), (const void *)route));
	notify_append_contact(headers, &request->source);
	g_string_append_printf(headers, "Expires: %u\r\n", seconds);

	subscription->asserted = from->asserted;
	subscription->dialog.remote_cseq = request->sip->sip_cseq->cs_seq;
	sip_server_accept(from, subscription->dialog.local_tag, headers);
}

/* How many of @older's applications @terminal would take over from it. */
static size_t overlap(const struct subscription *older, const struct terminal *terminal)
{
	size_t count = 0;

	if (older->is_registration || strcmp(older->terminal.device, terminal->device))
		return 0;

	for (size_t i = 0; i < terminal->interests->len; i++)
		count += !!terminal_interest(
			&older->terminal,
			g_array_index(terminal->interests, struct interest, i).application);
	return count;
}

static bool replaces_another(const struct user *user, const struct terminal *terminal)
{
	for (const GList *link = user->subscriptions.head; link; link = link->next) {
		const struct subscription *older = link->data;

		if (!older->is_registration &&
		    overlap(older, terminal) == older->terminal.interests->len)
			return true;
	}
	return false;
}

/* A device that has restarted subscribes anew, and no longer knows its old dialog. */
static void supersede(const struct subscription *newer)
{
	const GArray *interests = newer->terminal.interests;

	for (GList *link = newer->user->subscriptions.head, *next; link; link = next) {
		struct subscription *older = link->data;

		next = link->next;
		if (older == newer || !overlap(older, &newer->terminal))
			continue;

		for (size_t i = 0; i < interests->len; i++)
			terminal_drop_interest(
				&older->terminal,
				g_array_index(interests, struct interest, i).application);
		if (older->terminal.interests->len)
			subscription_save(older);
		else
			subscription_end(older, NULL);
	}
}

/* Answers the request unless it returns true. @known is NULL outside a dialog. */
static bool read_terminal(const struct terminal_request *from, const struct subscription *known,
			  struct terminal *terminal)
{
	msg_t *message = from->request->message;
	const sip_t *sip = from->request->sip;
	g_autofree char *routes = terminal_routes(message, sip->sip_record_route);
	g_autofree char *before = known ? terminal_interests(&known->terminal, true) : NULL;
	struct terminal_source source = {
		.request = from->request,
		.message = message,
		.contact = sip->sip_contact,
		.routes = known ? known->terminal.routes : routes,
		.applications = sip_parameter(message, sip->sip_event->o_params, "appid") ?: before,
	};
	const char *fault;
	bool taken;

	if (!source.applications && source.contact)
		source.applications = sip_parameter(message, source.contact->m_params, FEATURE_TAG);
	fault = terminal_read(terminal, &source);
	if (fault) {
		sip_server_refuse(from, 400, fault);
		return false;
	}

	/* A dialog stays with its device, wherever that moves. */
	if (known) {
		g_free(terminal->device);
		terminal->device = g_strdup(known->terminal.device);
		terminal->accept = terminal->accept ?: g_strdup(known->terminal.accept);
		terminal->access = terminal->access ?: g_strdup(known->terminal.access);
	}

	taken = choice_drop_taken(from->user, terminal);
	if (!terminal->interests->len)
		sip_server_refuse(from, taken ? 403 : 488,
				  taken ? "Application Taken By Another Terminal" :
					  "No Supported Application");
	return terminal->interests->len;
}

static void grant(const struct terminal_request *from, struct subscription *subscription,
		  struct terminal *terminal, uint32_t seconds)
{
	send_acceptance(from, subscription, seconds);
	subscription_renew(subscription, from->user, terminal, seconds);
	supersede(subscription);
}

static void create(const struct terminal_request *from, struct terminal *terminal, uint32_t seconds)
{
	struct subscription *subscription = subscription_new();
	const char *phrase;
	int status;

	if (!open_dialog(subscription, from->request)) {
		sip_server_refuse(from, 400, "Bad From Or To Header");
	} else if (!seconds) {
		/* A fetch: one NOTIFY, which lists what would be granted. */
		subscription->terminal = *terminal;
		*terminal = (struct terminal){ 0 };
		send_acceptance(from, subscription, 0);
		dispatch_farewell(subscription, "timeout");
	} else if (!replaces_another(from->user, terminal) &&
		   !subscription_has_room(from->user, &status, &phrase)) {
		sip_server_refuse(from, status, phrase);
	} else {
		grant(from, subscription, terminal, seconds);
		return;
	}
	subscription_release(subscription);
}

/* Answers the request unless it returns true. */
static bool check_request(const struct terminal_request *from, const struct subscription *known)
{
	const sip_t *sip = from->request->sip;
	const char *profile;

	if (!sip->sip_event || g_ascii_strcasecmp(sip->sip_event->o_type, "ua-profile")) {
		sip_server_refuse(from, 489, "Bad Event");
		return false;
	}

	profile = sip_parameter(from->request->message, sip->sip_event->o_params, "profile-type");
	if (profile ? g_ascii_strcasecmp(profile, "oma-app") : !known)
		sip_server_refuse(from, 404, "Unknown Profile Type");
	else if (sip->sip_to->a_tag && (!known || known->user != from->user ||
					g_strcmp0(sip->sip_event->o_id, known->dialog.event_id)))
		sip_server_refuse(from, 481, "Subscription Does Not Exist");
	else if (known && sip->sip_cseq->cs_seq <= known->dialog.remote_cseq)
		sip_server_refuse(from, 500, "CSeq Out Of Order");
	else
		return true;
	return false;
}

void subscribe_serve(const struct terminal_request *from)
{
	const sip_t *sip = from->request->sip;
	struct subscription *known = subscribe_find_dialog(sip);
	uint32_t seconds =
		sip->sip_expires ? MIN(sip->sip_expires->ex_delta, UINT32_MAX) : DEFAULT_EXPIRES_S;
	struct terminal terminal = { 0 };

	if (!check_request(from, known) || !sip_server_check_expires(from, &seconds))
		return;

	if (known && !seconds) {
		send_acceptance(from, known, 0);
		subscription_end(known, "timeout");
		return;
	}

	if (read_terminal(from, known, &terminal)) {
		if (known)
			grant(from, known, &terminal, seconds);
		else
			create(from, &terminal, seconds);
	}
	terminal_clear(&terminal);
}
