// SPDX-License-Identifier: GPL-2.0-or-later
#include "push/submit.h"

#include <string.h>

#include "lib/clock.h"
#include "push/lane.h"
#include "push/name.h"
#include "push/ppg.h"

struct recipient {
	const char *address;
	char *name;
	enum pap_code code;
};

char *submit_user_of(const char *address)
{
	g_autofree char *value = NULL;
	g_autofree char *type = NULL;
	g_autofree char *name = NULL;

	if (!pap_split_address(address, &value, &type)) {
		name = strchr(address, '=') ? NULL : name_of_user(address, ppg.config->domain);
	} else if (!strcmp(type, "USER")) {
		name = name_of_user(value, ppg.config->domain);
	} else if (!strcmp(type, "PLMN")) {
		g_autofree char *uri = g_strconcat("tel:+", value + (*value == '+'), NULL);

		name = name_of_user(uri, ppg.config->domain);
	}
	return name ? g_strdup(user_resolve(name)) : NULL;
}

static bool is_satisfied(const char *required)
{
	return !required || !g_ascii_strcasecmp(required, "any") ||
	       !g_ascii_strcasecmp(required, "ip") || !g_ascii_strcasecmp(required, "sip");
}

static bool check_permissions(const struct sender *sender, const struct pap_request *request,
			      const struct application *application, struct pap_outcome *outcome)
{
	if (!application)
		return pap_refuse(outcome, PAP_CAPABILITIES_MISMATCH,
				  "the application '%.64s' is not served here",
				  request->application);
	if (sender->applications->len &&
	    !g_ptr_array_find(sender->applications, application->name, NULL))
		return pap_refuse(outcome, PAP_FORBIDDEN, "this sender may not push to %s",
				  application->name);
	if (request->notify_url && !sender_may_notify(sender, request->notify_url))
		return pap_refuse(outcome, PAP_FORBIDDEN,
				  "ppg-notify-requested-to is not a URL that this sender may use");
	if (!is_satisfied(request->required_network))
		return pap_refuse(outcome, PAP_NETWORK_NOT_AVAILABLE, "no network can be required");
	if (!is_satisfied(request->required_bearer))
		return pap_refuse(outcome, PAP_BEARER_NOT_AVAILABLE, "the only bearer is SIP");
	return true;
}

/* Returns when the message expires, or 0 after a refusal. */
static int64_t find_expiry(const struct pap_request *request, struct pap_outcome *outcome)
{
	int64_t now_ms = clock_unix_ms();
	int64_t start_ms = MAX(now_ms, request->deliver_after_ms);
	int64_t latest_ms = now_ms + (int64_t)ppg.config->max_lifetime_ms;
	int64_t before_ms =
		request->deliver_before_ms ?: start_ms + (int64_t)ppg.config->lifetime_ms;

	if (before_ms <= start_ms)
		return pap_refuse(
			outcome, PAP_BAD_REQUEST,
			"deliver-before-timestamp is past, or not after deliver-after-timestamp");
	if (start_ms >= latest_ms)
		return pap_refuse(outcome, PAP_BAD_REQUEST,
				  "deliver-after-timestamp is later than %s",
				  pap_time(latest_ms).text);
	return MIN(before_ms, latest_ms);
}

/* The users for whom a replacement would cancel @old. */
static GHashTable *replaceable_users(const struct message *old)
{
	GHashTable *names = g_hash_table_new(g_str_hash, g_str_equal);

	for (size_t i = 0; old && i < old->count; i++) {
		if (delivery_can_be_cancelled(&old->deliveries[i]))
			g_hash_table_add(names, old->deliveries[i].user_name);
	}
	return names;
}

static enum pap_code judge_recipient(const char *name, const char *application, bool replaces)
{
	const struct user *user = user_find(name);

	if (!user)
		return PAP_ADDRESS_NOT_FOUND;
	if (!replaces && lane_length(user, application) >= ppg.config->max_queue)
		return PAP_SERVICE_UNAVAILABLE;
	return PAP_ACCEPTED;
}

/* Two addresses of one user are one recipient. Fails unless one of them can be served. */
static bool find_recipients(const struct pap_request *request, const char *application,
			    const struct message *old, GArray *recipients,
			    struct pap_outcome *outcome)
{
	g_autoptr(GHashTable) seen = g_hash_table_new(g_str_hash, g_str_equal);
	g_autoptr(GHashTable) replaceable = replaceable_users(old);
	const struct recipient *first;
	bool any = false;

	for (size_t i = 0; i < request->addresses->len; i++) {
		const char *address = request->addresses->pdata[i];
		g_autofree char *name = submit_user_of(address);
		struct recipient recipient = { .address = address };
		bool replaces;

		if (!name)
			return pap_refuse(outcome, PAP_ADDRESS_ERROR,
					  "'%.100s' is not an address of type USER or PLMN",
					  address);

		replaces = old && g_hash_table_contains(replaceable, name);
		if (g_hash_table_contains(seen, name) ||
		    (old && request->replace_pending_only && !replaces))
			continue;

		recipient.code = judge_recipient(name, application,
						 replaces && old->application == application);
		recipient.name = g_steal_pointer(&name);
		any |= recipient.code == PAP_ACCEPTED;
		g_hash_table_add(seen, recipient.name);
		g_array_append_val(recipients, recipient);
	}

	if (!recipients->len)
		return pap_refuse(outcome, PAP_CANCELLATION_NOT_POSSIBLE,
				  "the message to replace is no longer pending");

	first = &g_array_index(recipients, struct recipient, 0);
	return any ||
	       pap_refuse(outcome, first->code, "%s %s", first->name,
			  first->code == PAP_ADDRESS_NOT_FOUND ? "is not known here" :
								 "has too many messages waiting");
}

static bool check_room(const struct outbox *outbox, size_t size, size_t count,
		       struct pap_outcome *outcome)
{
	if (size > ppg.config->max_content)
		return pap_refuse(outcome, PAP_BAD_REQUEST, "the content is larger than %zu octets",
				  (size_t)ppg.config->max_content);
	if (outbox->unsettled + count > ppg.config->max_pending)
		return pap_refuse(outcome, PAP_SERVICE_UNAVAILABLE,
				  "this sender may have %u deliveries pending",
				  ppg.config->max_pending);
	if (outbox->bytes + message_cost(size, count) > ppg.config->max_bytes)
		return pap_refuse(outcome, PAP_SERVICE_UNAVAILABLE,
				  "this sender may have %zu octets stored",
				  (size_t)ppg.config->max_bytes);
	return true;
}

static struct message *compose(const struct pap_request *request, const GArray *recipients)
{
	struct message *message = message_new(recipients->len);

	message->push_id = g_strdup(request->push_id);
	message->content_type = g_strdup(request->content_type);
	message->content_headers = g_strdup(request->content_headers ?: "");
	message->content = g_bytes_ref(request->content);
	message->priority = request->priority;
	message->after_ms = request->deliver_after_ms;
	message->notify_url = g_strdup(request->notify_url);

	for (size_t i = 0; i < message->count; i++) {
		const struct recipient *recipient = &g_array_index(recipients, struct recipient, i);
		struct delivery *delivery = &message->deliveries[i];

		delivery->address = g_strdup(recipient->address);
		delivery->user_name = g_strdup(recipient->name);
		delivery->code = recipient->code;
		delivery->reported = !message->notify_url;
		if (recipient->code != PAP_ACCEPTED) {
			delivery->state = PAP_REJECTED;
			delivery->time_ms = clock_unix_ms();
		}
	}
	return message;
}

static void clear_recipient(void *recipient)
{
	g_free(((struct recipient *)recipient)->name);
}

bool submit(const struct sender *sender, const struct pap_request *request,
	    struct pap_outcome *outcome)
{
	g_autoptr(GArray) recipients = g_array_new(FALSE, FALSE, sizeof(struct recipient));
	const struct application *application = application_find(request->application);
	struct outbox *outbox = outbox_of(sender->name);
	struct message *message, *old = NULL;
	int64_t before_ms;

	g_array_set_clear_func(recipients, clear_recipient);
	if (ppg_is_busy())
		return pap_refuse(outcome, PAP_SERVICE_UNAVAILABLE,
				  "nothing can be stored just now");
	if (message_find(sender->name, request->push_id))
		return pap_refuse(outcome, PAP_DUPLICATE_PUSH_ID, "this push-id has been used");
	if (request->replace_push_id &&
	    !(old = message_find(sender->name, request->replace_push_id)))
		return pap_refuse(outcome, PAP_PUSH_ID_NOT_FOUND, "replace-push-id is not known");

	if (!check_permissions(sender, request, application, outcome) ||
	    !(before_ms = find_expiry(request, outcome)) ||
	    !find_recipients(request, application->name, old, recipients, outcome) ||
	    !check_room(outbox, g_bytes_get_size(request->content), recipients->len, outcome))
		return false;

	for (size_t i = 0; old && i < old->count; i++)
		delivery_cancel(&old->deliveries[i]);

	message = compose(request, recipients);
	message->outbox = outbox;
	message->application = application->name;
	message->before_ms = before_ms;
	message_accept(message);

	*outcome = (struct pap_outcome){ .code = PAP_ACCEPTED };
	return true;
}
