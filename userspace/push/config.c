// SPDX-License-Identifier: GPL-2.0-or-later
#include "push/config.h"

#include <sofia-sip/hostdomain.h>
#include <string.h>
#include <unistd.h>

#include "lib/http_client.h"
#include "lib/text.h"
#include "push/name.h"
#include "push/ppg.h"

#define SECOND 1000ULL
#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
#define YEAR (366 * DAY)
#define INLINE_MAX 48000 /* leaves room for the headers in one SIP message */

static void *own(struct push_config *config, void *memory)
{
	g_ptr_array_add(config->owned, memory);
	return memory;
}

static const char *read_text(struct push_config *config, struct config_node *node)
{
	return own(config, g_strdup(config_text(node)));
}

static const char *read_path(struct push_config *config, struct config_node *node)
{
	const char *path = read_text(config, node);

	if (path && access(path, R_OK))
		config_error(node, "%s: %m", path);
	return path;
}

static bool is_wildcard(const struct address *address)
{
	return !address_is_set(address) || (address_is_ipv4(address) && !address->words[3]);
}

static GArray *read_endpoints(struct config_node *list, uint16_t port, bool any_address)
{
	GArray *endpoints = g_array_new(FALSE, FALSE, sizeof(struct endpoint));
	struct endpoint endpoint;
	struct config_node *item;

	config_for_each(item, list) {
		if (!config_endpoint(item, port, &endpoint))
			continue;
		if (!endpoint.port || (!any_address && is_wildcard(&endpoint.address)))
			config_error(item, "name the address and port that peers reach");
		g_array_append_val(endpoints, endpoint);
	}
	return endpoints;
}

static void read_listeners(struct push_config *config, struct config_node *node,
			   struct listen_config *side)
{
	struct config_node *plain = config_get(node, "addresses");
	struct config_node *tls = config_get(node, "tls_addresses");
	bool is_http = side == &config->http;
	struct config_node *item;
	struct prefix prefix;

	side->plain = read_endpoints(plain, is_http ? 80 : 5060, is_http);
	side->tls = read_endpoints(tls, is_http ? 443 : 5061, is_http);
	if (!config_count(plain) && !config_count(tls))
		config_error(node, "needs addresses or tls_addresses");
	if (!config->certificate)
		config_error(tls, "needs tls.certificate and tls.key");

	side->trusted_proxies = g_array_new(FALSE, FALSE, sizeof(struct prefix));
	config_for_each(item, config_get(node, "trusted_proxies")) {
		if (config_prefix(item, &prefix))
			g_array_append_val(side->trusted_proxies, prefix);
	}
}

static void read_tls(struct push_config *config, struct config_node *node)
{
	config->certificate = read_path(config, config_get(node, "certificate"));
	config->key = read_path(config, config_get(node, "key"));
	config->ca = read_path(config, config_get(node, "ca"));
	if (!config->certificate != !config->key)
		config_error(node, "certificate and key go together");
}

static void read_sip(struct push_config *config, struct config_node *node)
{
	read_listeners(config, node, &config->sip);
	config_duration_ms(config_get(node, "min_expires"), SECOND, HOUR, &config->min_expires_ms);
	config_duration_ms(config_get(node, "max_expires"), config->min_expires_ms, YEAR,
			   &config->max_expires_ms);
	config_duration_ms(config_get(node, "answer_timeout"), 100, 32 * SECOND,
			   &config->answer_timeout_ms);
	config_bytes(config_get(node, "max_inline_udp"), 0, INLINE_MAX, &config->max_inline_udp);
	config_bytes(config_get(node, "max_inline_tcp"), 0, INLINE_MAX, &config->max_inline_tcp);
	config_uint(config_get(node, "max_connections"), 1, 1000000, &config->max_connections);
}

static const char *read_url(struct push_config *config, struct config_node *node)
{
	const char *url = read_text(config, node);

	if (url && (!http_url_is_within(url, url) || strpbrk(url, "\"\\?#")))
		config_error(node, "'%.64s' is not an http or https URL with no user and no query",
			     url);
	return url;
}

static void read_http(struct push_config *config, struct config_node *node)
{
	const struct endpoint *first;
	bool has_tls;

	read_listeners(config, node, &config->http);
	config->public_url = read_url(config, config_get(node, "public_url"));
	has_tls = config->http.tls->len;
	if (config->public_url || (!has_tls && !config->http.plain->len))
		return;

	first = (void *)(has_tls ? config->http.tls : config->http.plain)->data;
	if (is_wildcard(&first->address))
		config_error(node, "needs public_url, as its first address is a wildcard");
	config->public_url = own(config, g_strconcat(has_tls ? "https://" : "http://",
						     endpoint_text(first).text, NULL));
}

static void read_delivery(struct push_config *config, struct config_node *node)
{
	struct config_node *item;

	config_duration_ms(config_get(node, "max_lifetime"), SECOND, YEAR,
			   &config->max_lifetime_ms);
	config_duration_ms(config_get(node, "lifetime"), SECOND, config->max_lifetime_ms,
			   &config->lifetime_ms);
	config_duration_ms(config_get(node, "retry_interval"), 100, HOUR, &config->retry_ms);
	config_duration_ms(config_get(node, "keep_results"), SECOND, YEAR,
			   &config->keep_results_ms);
	config_duration_ms(config_get(node, "keep_users"), SECOND, YEAR, &config->keep_users_ms);

	config_for_each(item, config_get(node, "access_preference")) {
		if (config_text(item))
			g_ptr_array_add(config->access_preference, (void *)read_text(config, item));
	}
}

static void read_limits(struct push_config *config, struct config_node *node)
{
	config_uint(config_get(node, "subscriptions"), 1, 100000000, &config->max_subscriptions);
	config_uint(config_get(node, "subscriptions_per_user"), 1, 100, &config->max_per_user);
	config_uint(config_get(node, "queue_length"), 1, 1000000, &config->max_queue);
	config_uint(config_get(node, "pending_per_sender"), 1, 100000000, &config->max_pending);
	config_uint(config_get(node, "results_per_sender"), 1, 100000000, &config->max_results);
	config_bytes(config_get(node, "content_size"), 1, 16 << 20, &config->max_content);
	config_bytes(config_get(node, "bytes_per_sender"), 1, 1ULL << 40, &config->max_bytes);
}

/* Takes @name, which is NULL if @node could not be read as one. */
static void add_name(struct push_config *config, GHashTable *table, struct config_node *node,
		     char *name, void *value)
{
	void *known = own(config, name) ? g_hash_table_lookup(table, name) : NULL;

	if (!name)
		config_error(node,
			     "not a user such as alice, sip:alice@example.net or tel:+15550100");
	else if (known && known != value)
		config_error(node, "%s is already in use", name);
	else
		g_hash_table_insert(table, name, value);
}

static void read_application(struct push_config *config, struct config_node *node)
{
	static const char *const modes[] = { "priority", "exclusive", "network", NULL };
	struct application *application = own(config, g_new0(struct application, 1));
	struct config_node *announce = config_get(node, "announce");
	char *name = name_of_application(config_key(node));
	struct config_node *item;

	if (!*name || !text_is_printable(name) || strpbrk(config_key(node), ",;\"\\"))
		config_error(node, "an application's name is ASCII, without , ; \" or \\");
	application->name = g_intern_string(name);
	add_name(config, config->applications, node, name, application);

	config_choice(config_get(node, "mode"), modes, &application->mode);
	config_bool(announce, &application->announce);
	if (application->announce && application->mode != MODE_EXCLUSIVE)
		config_error(announce, "only an exclusive application is announced");

	config_for_each(item, config_get(node, "aliases")) {
		if (config_text(item))
			add_name(config, config->applications, item,
				 name_of_application(config_text(item)), application);
	}
}

static void read_account(struct push_config *config, struct config_node *node)
{
	struct account *account = own(config, g_new0(struct account, 1));
	char *user = name_of_user(config_key(node), config->domain);
	struct config_node *item;

	account->user = user;
	account->password = read_text(config, config_get(node, "password"));
	add_name(config, config->accounts, node, user, account);

	config_for_each(item, config_get(node, "aliases")) {
		if (config_text(item))
			add_name(config, config->accounts, item,
				 name_of_user(config_text(item), config->domain), account);
	}
}

static const struct application *find_application(const struct push_config *config,
						  const char *text)
{
	g_autofree char *name = name_of_application(text);

	return g_hash_table_lookup(config->applications, name);
}

static void free_sender(void *argument)
{
	struct sender *sender = argument;

	g_ptr_array_unref(sender->applications);
	g_ptr_array_unref(sender->notify_urls);
	g_free(sender);
}

static struct sender *add_sender(struct push_config *config, const char *name)
{
	struct sender *sender = g_new0(struct sender, 1);

	sender->name = g_intern_string(name);
	sender->applications = g_ptr_array_new();
	sender->notify_urls = g_ptr_array_new();
	g_hash_table_insert(config->senders, (void *)sender->name, sender);
	return sender;
}

static void read_sender(struct push_config *config, struct config_node *node)
{
	struct config_node *applications = config_get(node, "applications");
	struct sender *sender = add_sender(config, config_key(node));
	struct config_node *item;

	if (!strcmp(sender->name, OPERATOR_SENDER) || strchr(sender->name, ':'))
		config_error(node, "a sender's name has no colon, and is not " OPERATOR_SENDER);
	sender->password = read_text(config, config_require(node, "password"));

	if (!config_count(applications))
		config_error(applications, "name at least one, or leave the key out to allow all");
	config_for_each(item, applications) {
		const struct application *found = find_application(config, config_text(item) ?: "");

		if (found)
			g_ptr_array_add(sender->applications, (void *)found->name);
		else if (config_text(item))
			config_error(item, "'%.64s' is not under applications", config_text(item));
	}

	config_for_each(item, config_get(node, "notify_urls"))
		g_ptr_array_add(sender->notify_urls, (void *)read_url(config, item));
}

static void read_entries(struct push_config *config, struct config_node *mapping,
			 void (*read)(struct push_config *config, struct config_node *node))
{
	for (size_t i = 0; i < config_entry_count(mapping); i++)
		read(config, config_entry(mapping, i));
}

static bool same_endpoints(const GArray *a, const GArray *b)
{
	for (size_t i = 0; i < a->len && a->len == b->len; i++) {
		const struct endpoint *ours = &g_array_index(a, struct endpoint, i);
		const struct endpoint *theirs = &g_array_index(b, struct endpoint, i);

		if (!address_equal(&ours->address, &theirs->address) || ours->port != theirs->port)
			return false;
	}
	return a->len == b->len;
}

static void check_reload(const struct push_config *new, const struct push_config *old,
			 struct config_node *root)
{
	if (strcmp(new->domain, old->domain))
		config_error(config_get(root, "domain"), "a change needs a restart");
	if (!same_endpoints(new->sip.plain, old->sip.plain) ||
	    !same_endpoints(new->sip.tls, old->sip.tls) ||
	    new->max_connections != old->max_connections)
		config_error(config_get(root, "sip"),
			     "a change of addresses or max_connections needs a restart");
	if (!same_endpoints(new->http.plain, old->http.plain) ||
	    !same_endpoints(new->http.tls, old->http.tls))
		config_error(config_get(root, "http"), "a change of addresses needs a restart");
	if (g_strcmp0(new->certificate, old->certificate) || g_strcmp0(new->key, old->key) ||
	    g_strcmp0(new->ca, old->ca))
		config_error(root, "a change under tls needs a restart");
}

static struct push_config *new_config(void)
{
	struct push_config *config = g_new(struct push_config, 1);

	*config = (struct push_config){
		.min_expires_ms = MINUTE,
		.max_expires_ms = DAY,
		.answer_timeout_ms = 10 * SECOND,
		.max_inline_udp = 700,
		.max_inline_tcp = 32768,
		.max_connections = 100000,
		.lifetime_ms = DAY,
		.max_lifetime_ms = 30 * DAY,
		.retry_ms = 30 * SECOND,
		.keep_results_ms = DAY,
		.keep_users_ms = 30 * DAY,
		.access_preference = g_ptr_array_new(),
		.max_subscriptions = 1000000,
		.max_per_user = 32,
		.max_queue = 1000,
		.max_pending = 100000,
		.max_results = 100000,
		.max_content = 1 << 20,
		.max_bytes = 256 << 20,
		.applications = g_hash_table_new(g_str_hash, g_str_equal),
		.accounts = g_hash_table_new(g_str_hash, g_str_equal),
		.senders = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, free_sender),
		.owned = g_ptr_array_new_with_free_func(g_free),
	};
	return config;
}

void *push_config_read(struct config_node *root, const void *running)
{
	struct config_node *domain = config_require(root, "domain");
	struct push_config *config = new_config();

	config->domain = own(config, g_ascii_strdown(config_text(domain) ?: "invalid", -1));
	if (!host_is_valid(config->domain)) {
		config_error(domain, "'%.64s' is not a domain name", config->domain);
		config->domain = "invalid";
	}

	read_tls(config, config_get(root, "tls"));
	read_sip(config, config_require(root, "sip"));
	read_http(config, config_require(root, "http"));
	read_delivery(config, config_get(root, "delivery"));
	read_limits(config, config_get(root, "limits"));
	read_entries(config, config_require(root, "applications"), read_application);
	read_entries(config, config_get(root, "users"), read_account);
	add_sender(config, OPERATOR_SENDER);
	read_entries(config, config_get(root, "senders"), read_sender);

	if (running)
		check_reload(config, running, root);
	return config;
}

static void clear_listeners(struct listen_config *side)
{
	g_array_unref(side->plain);
	g_array_unref(side->tls);
	g_array_unref(side->trusted_proxies);
}

void push_config_free(void *argument)
{
	struct push_config *config = argument;

	clear_listeners(&config->sip);
	clear_listeners(&config->http);
	g_ptr_array_unref(config->access_preference);
	g_hash_table_destroy(config->applications);
	g_hash_table_destroy(config->accounts);
	g_hash_table_destroy(config->senders);
	g_ptr_array_unref(config->owned);
	g_free(config);
}

const struct application *application_find(const char *text)
{
	return g_hash_table_lookup(ppg.config->applications, text) ?:
		       find_application(ppg.config, text);
}

const struct account *account_find(const char *text)
{
	g_autofree char *name = name_of_user(text, ppg.config->domain);

	return name ? g_hash_table_lookup(ppg.config->accounts, name) : NULL;
}

const char *account_password(const char *text)
{
	const struct account *account = account_find(text);

	return account ? account->password : NULL;
}

const struct sender *sender_find(const char *name)
{
	return g_hash_table_lookup(ppg.config->senders, name);
}

bool sender_may_notify(const struct sender *sender, const char *url)
{
	for (size_t i = 0; sender && i < sender->notify_urls->len; i++) {
		if (http_url_is_within(url, sender->notify_urls->pdata[i]))
			return true;
	}
	return false;
}

bool proxy_is_trusted(const struct listen_config *side, const struct address *address)
{
	for (size_t i = 0; i < side->trusted_proxies->len; i++) {
		if (prefix_contains(&g_array_index(side->trusted_proxies, struct prefix, i),
				    address))
			return true;
	}
	return false;
}
