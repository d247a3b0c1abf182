// SPDX-License-Identifier: GPL-2.0-or-later
#include "push/subscription.h"

#include <string.h>

#include "lib/clock.h"
#include "lib/counter.h"
#include "lib/daemon.h"
#include "lib/log.h"
#include "lib/timer.h"
#include "push/dispatch.h"
#include "push/ppg.h"
#include "push/record.h"

#define TABLE "subscription"

COUNTER(subscriptions_created, "Subscriptions and registrations that came into force");
COUNTER(subscriptions_expired, "Subscriptions and registrations that were not refreshed");

/* The texts of a record: where they are in the structure, and whether each must be there. */
#define TEXT(name, field, required)                                  \
	{                                                            \
		name, offsetof(struct subscription, field), required \
	}
static const struct {
	const char *name;
	size_t offset;
	bool required;
} texts[] = {
	TEXT("device", terminal.device, true),        TEXT("target", terminal.target, true),
	TEXT("routes", terminal.routes, false),       TEXT("access", terminal.access, false),
	TEXT("accept", terminal.accept, false),       TEXT("peer_name", terminal.peer_name, false),
	TEXT("call_id", dialog.call_id, true),        TEXT("local_uri", dialog.local_uri, false),
	TEXT("remote_uri", dialog.remote_uri, false), TEXT("local_tag", dialog.local_tag, false),
	TEXT("remote_tag", dialog.remote_tag, false), TEXT("event_id", dialog.event_id, false),
	TEXT("told_taken", told_taken, false),
};

static GTree *by_id;
static uint64_t last_id;

static char **text_of(struct subscription *subscription, size_t index)
{
	return (char **)((char *)subscription + texts[index].offset);
}

static int compare_ids(const void *a, const void *b)
{
	return (*(const uint64_t *)a > *(const uint64_t *)b) -
	       (*(const uint64_t *)a < *(const uint64_t *)b);
}

size_t subscription_count(void)
{
	return g_tree_nnodes(by_id);
}

struct subscription *subscription_find(uint64_t id)
{
	return g_tree_lookup(by_id, &id);
}

struct subscription *subscription_after(uint64_t id)
{
	GTreeNode *node = g_tree_upper_bound(by_id, &id);

	return node ? g_tree_node_value(node) : NULL;
}

uint32_t subscription_seconds_left(const struct subscription *subscription)
{
	return MAX(subscription->expires_ms - clock_unix_ms() + 999, 0) / 1000;
}

struct subscription *subscription_new(void)
{
	struct subscription *subscription = g_rc_box_new0(struct subscription);

	subscription->id = ++last_id;
	subscription->link.data = subscription;
	subscription->quality.success = 1;
	return subscription;
}

static void clear_subscription(void *argument)
{
	struct subscription *subscription = argument;

	for (size_t i = 0; i < G_N_ELEMENTS(texts); i++)
		g_clear_pointer(text_of(subscription, i), g_free);
	terminal_clear(&subscription->terminal);
}

void subscription_release(struct subscription *subscription)
{
	g_rc_box_release_full(subscription, clear_subscription);
}

static void on_expiry(evutil_socket_t fd, short what, void *subscription)
{
	counter_increment(&subscriptions_expired);
	subscription_end(subscription, "timeout");
}

static void attach(struct subscription *subscription, struct user *user)
{
	subscription->user = user;
	subscription->timer = evtimer_new(daemon_loop(), on_expiry, subscription);
	g_queue_push_tail_link(&user->subscriptions, &subscription->link);
	g_tree_insert(by_id, &subscription->id, subscription);
}

static void detach(struct subscription *subscription)
{
	g_tree_remove(by_id, &subscription->id);
	g_queue_unlink(&subscription->user->subscriptions, &subscription->link);
	g_clear_pointer(&subscription->timer, event_free);
	subscription->user = NULL;
	subscription_release(subscription);
}

bool subscription_has_room(const struct user *user, int *status, const char **phrase)
{
	if (user->subscriptions.length >= ppg.config->max_per_user) {
		*status = 403;
		*phrase = "Too Many Subscriptions For This User";
	} else if (subscription_count() >= ppg.config->max_subscriptions) {
		*status = 503;
		*phrase = "Too Many Subscriptions";
	} else {
		return true;
	}
	return false;
}

void subscription_renew(struct subscription *subscription, struct user *user,
			struct terminal *terminal, uint32_t seconds)
{
	if (!subscription->user) {
		counter_increment(&subscriptions_created);
		attach(subscription, user);
	}

	terminal_clear(&subscription->terminal);
	subscription->terminal = *terminal;
	*terminal = (struct terminal){ 0 };
	subscription->expires_ms = clock_unix_ms() + seconds * 1000LL;
	timer_start(subscription->timer, seconds * 1000LL);

	log_debug("%s: %s is subscribed for %u s", user->name, subscription->terminal.device,
		  seconds);
	dispatch_welcome(subscription);
}

void subscription_end(struct subscription *subscription, const char *reason)
{
	struct user *user = subscription->user;

	log_debug("%s: the subscription of %s has ended", user->name,
		  subscription->terminal.device);
	store_delete(ppg.store, TABLE, record_key(subscription->id).text);
	if (reason && !subscription->is_registration)
		dispatch_farewell(subscription, reason);
	detach(subscription);

	if (!user->subscriptions.length)
		user_save(user);
	user->terminals_changed = true;
	dispatch_after_commit(user);
}

void subscription_save(struct subscription *subscription)
{
	g_autofree char *applications = terminal_interests(&subscription->terminal, true);
	const struct sip_flow *flow = &subscription->terminal.flow;
	json_t *fields = json_pack(
		"{ss ss si ss ss ss sb sb sI sI sI}", "user", subscription->user->name,
		"applications", applications, "q", subscription->terminal.q, "transport",
		sip_transport_names[flow->transport], "local", endpoint_text(&flow->local).text,
		"remote", endpoint_text(&flow->remote).text, "registration",
		subscription->is_registration, "asserted", subscription->asserted, "expires",
		(json_int_t)subscription->expires_ms, "remote_cseq",
		(json_int_t)subscription->dialog.remote_cseq, "cseq_limit",
		(json_int_t)subscription->dialog.cseq_limit);

	for (size_t i = 0; i < G_N_ELEMENTS(texts); i++) {
		if (*text_of(subscription, i))
			json_object_set_new(fields, texts[i].name,
					    json_string(*text_of(subscription, i)));
	}
	record_put(TABLE, record_key(subscription->id).text, fields, NULL);
}

static bool read_flow(struct sip_flow *flow, json_t *fields)
{
	const char *transport, *local, *remote;

	if (json_unpack(fields, "{ss ss ss}", "transport", &transport, "local", &local, "remote",
			&remote))
		return false;

	while (sip_transport_names[flow->transport] &&
	       strcmp(sip_transport_names[flow->transport], transport))
		flow->transport++;
	return sip_transport_names[flow->transport] && endpoint_parse(local, 0, &flow->local) &&
	       endpoint_parse(remote, 0, &flow->remote);
}

static bool read_fields(struct subscription *subscription, json_t *fields)
{
	json_int_t expires, remote_cseq, cseq_limit;
	struct dialog *dialog = &subscription->dialog;
	int is_registration, asserted;
	const char *applications;

	for (size_t i = 0; i < G_N_ELEMENTS(texts); i++) {
		*text_of(subscription, i) =
			g_strdup(json_string_value(json_object_get(fields, texts[i].name)));
		if (texts[i].required && !*text_of(subscription, i))
			return false;
	}

	if (json_unpack(fields, "{ss si sb sb sI sI sI}", "applications", &applications, "q",
			&subscription->terminal.q, "registration", &is_registration, "asserted",
			&asserted, "expires", &expires, "remote_cseq", &remote_cseq, "cseq_limit",
			&cseq_limit))
		return false;

	subscription->is_registration = is_registration;
	subscription->asserted = asserted;
	subscription->expires_ms = expires;
	dialog->remote_cseq = remote_cseq;
	dialog->cseq = dialog->cseq_limit = cseq_limit;
	return (is_registration || (dialog->local_uri && dialog->remote_uri && dialog->local_tag &&
				    dialog->remote_tag)) &&
	       terminal_set_interests(&subscription->terminal, applications) &&
	       read_flow(&subscription->terminal.flow, fields);
}

static bool load_subscription(const char *key, const void *value, size_t size, void *context)
{
	json_auto_t *fields = record_parse(value, size, NULL);
	const char *user = json_string_value(json_object_get(fields, "user"));
	struct subscription *subscription = subscription_new();

	last_id = subscription->id = g_ascii_strtoull(key, NULL, 16);
	if (!user || !read_fields(subscription, fields) || subscription_find(last_id)) {
		subscription_release(subscription);
		return false;
	}

	attach(subscription, user_obtain(user));
	timer_start(subscription->timer, subscription->expires_ms - clock_unix_ms());
	return true;
}

static void review(struct subscription *subscription)
{
	g_autofree char *applications = terminal_interests(&subscription->terminal, true);
	const struct account *account =
		g_hash_table_lookup(ppg.config->accounts, subscription->user->name);
	size_t count = subscription->terminal.interests->len;

	terminal_set_interests(&subscription->terminal, applications);
	if (!subscription->asserted && (!account || !account->password)) {
		subscription_end(subscription, "rejected");
	} else if (!subscription->terminal.interests->len && !subscription->is_registration) {
		subscription_end(subscription, "noresource");
	} else {
		if (subscription->terminal.interests->len != count) {
			subscription->owes_state = !subscription->is_registration;
			subscription_save(subscription);
		}
		subscription->user->terminals_changed = true;
		dispatch_soon(subscription->user);
	}
}

void subscriptions_review(void)
{
	struct subscription *subscription;

	for (uint64_t id = 0; (subscription = subscription_after(id));) {
		id = subscription->id;
		review(subscription);
	}
}

bool subscriptions_load(void)
{
	by_id = g_tree_new(compare_ids);
	return store_scan(ppg.store, TABLE, load_subscription, NULL);
}

void subscriptions_free(void)
{
	while (by_id && subscription_count())
		detach(g_tree_node_value(g_tree_node_first(by_id)));
	g_clear_pointer(&by_id, g_tree_destroy);
}
