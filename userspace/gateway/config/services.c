// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/config/match.h"

#include <string.h>

#include "lib/text.h"

#define NAMED_SERVICES SLUICE_SERVICE_REGISTRATION
#define IP_AH 51

int service_find(const struct gateway_config *config, const char *name)
{
	for (int i = 0; *name && i < NAMED_SERVICES; i++)
		if (!g_ascii_strcasecmp(config->services[i].name, name))
			return i;
	return -1;
}

static void undefined_report(const struct gateway_config *config, struct config_node *node,
			     const char *name)
{
	const char *names[NAMED_SERVICES], *nearest;
	size_t count = 0;

	for (int i = 0; i < NAMED_SERVICES; i++)
		if (config->defined >> i & 1)
			names[count++] = config->services[i].name;
	nearest = text_nearest(name, names, count);
	if (nearest)
		config_error(node, "the service '%s' is not defined; did you mean '%s'?", name,
			     nearest);
	else
		config_error(node, "the service '%s' is not defined", name);
}

bool service_set_read(const struct gateway_config *config, struct config_node *list, uint64_t *set)
{
	struct config_node *item;

	if (!list)
		return false;
	*set = 0;
	config_for_each(item, list) {
		const char *name = config_text(item);
		int number = name ? service_find(config, name) : -1;

		if (number >= 0)
			*set |= 1ULL << number;
		else if (name)
			undefined_report(config, item, name);
	}
	return true;
}

/* A service keeps its number in a reload, and a new one takes none that sessions still use. */
static int number_choose(struct reading *reading, const char *name)
{
	const struct gateway_config *running = reading->running;
	struct gateway_config *config = reading->config;
	uint64_t taken = config->defined | (running ? running->defined : 0);
	int number = running ? service_find(running, name) : -1;

	for (int tries = 0; number < 0 && tries < NAMED_SERVICES; tries++) {
		if (!(taken >> config->next_service & 1))
			number = config->next_service;
		config->next_service = (config->next_service + 1) % NAMED_SERVICES;
	}
	return number;
}

static void key_read(struct service *service, struct config_node *node)
{
	struct charging_key *key = &service->key;

	key->has_rating_group =
		config_uint(config_get(node, "rating_group"), 0, UINT32_MAX, &key->rating_group);
	key->has_service_id =
		config_uint(config_get(node, "service_id"), 0, UINT32_MAX, &key->service_id);
	config_bool(config_get(node, "free"), &key->free);
	service->metered = key->has_rating_group || key->has_service_id || key->free;
}

static void service_read(struct reading *reading, struct config_node *node)
{
	struct config_node *matches = config_require(node, "match"), *item;
	struct gateway_config *config = reading->config;
	const char *name = config_key(node);
	int number = number_choose(reading, name);
	struct service *service;

	if (number < 0) {
		config_error(node, "there can be at most %d services%s", NAMED_SERVICES,
			     reading->running ? ", counting those that this reload removes" : "");
		return;
	}
	if (strlen(name) >= NAME_SIZE || !g_regex_match_simple("^[A-Za-z0-9_.-]+$", name, 0, 0))
		config_error(node, "a service's name is up to %d letters, digits, '-', '_' and '.'",
			     NAME_SIZE - 1);

	service = &config->services[number];
	g_strlcpy(service->name, name, sizeof(service->name));
	key_read(service, node);
	config->defined |= 1ULL << number;
	config->metered |= (uint64_t)service->metered << number;

	if (matches && !config_count(matches))
		config_error(matches, "a service needs a match");
	config_for_each(item, matches)
		match_read(reading, item, number);
}

void services_read(struct reading *reading, struct config_node *services)
{
	if (reading->running) {
		reading->config->next_service = reading->running->next_service;
		reading->config->next_fact = reading->running->next_fact;
	}
	for (size_t i = 0; i < config_entry_count(services); i++)
		service_read(reading, config_entry(services, i));
}

struct registration_traffic {
	uint8_t protocol;
	uint16_t remote_ports[2];
};

/* SIP, plain and over TLS; IKE and its NAT traversal; ESP and AH. */
static const struct registration_traffic to_p_cscf[] = {
	{ SLUICE_IP_UDP, { 5060, 5061 } },    { SLUICE_IP_TCP, { 5060, 5061 } },
	{ SLUICE_IP_UDP, { 500, 500 } },      { SLUICE_IP_UDP, { 4500, 4500 } },
	{ SLUICE_IP_ESP, { 0, UINT16_MAX } }, { IP_AH, { 0, UINT16_MAX } },
};

static const struct registration_traffic to_dns[] = {
	{ SLUICE_IP_UDP, { 53, 53 } },
	{ SLUICE_IP_TCP, { 53, 53 } },
};

static void registration_add(struct gateway_config *config, const struct address *server,
			     const struct registration_traffic *traffic, size_t count)
{
	struct prefix remote = { *server, address_is_ipv4(server) ? 32 : 128 };
	struct sluice_clause clause = clause_for(SLUICE_SERVICE_REGISTRATION);

	for (size_t i = 0; i < count; i++) {
		clause.protocols[0] = clause.protocols[1] = traffic[i].protocol;
		memcpy(clause.remote_ports, traffic[i].remote_ports, sizeof(clause.remote_ports));
		match_add(config, &clause, &remote);
	}
}

static void limits_check(const struct gateway_config *config, struct config_node *node)
{
	g_autoptr(GHashTable) clauses = g_hash_table_new_full(g_bytes_hash, g_bytes_equal,
							      (GDestroyNotify)g_bytes_unref, NULL);

	for (guint i = 0; i < config->matches->len; i++) {
		const struct sluice_match *match =
			&g_array_index(config->matches, struct sluice_match, i);

		g_hash_table_add(clauses,
				 g_bytes_new_static(&match->clause, sizeof(match->clause)));
	}
	if (config->matches->len > SLUICE_MATCHES_MAX)
		config_error(node, "there are %u matches, counting each remote; the limit is %d",
			     config->matches->len, SLUICE_MATCHES_MAX);
	if (g_hash_table_size(clauses) > SLUICE_CLAUSES_MAX)
		config_error(node, "%u matches differ in more than their remote; the limit is %d",
			     g_hash_table_size(clauses), SLUICE_CLAUSES_MAX);
}

void services_finish(struct reading *reading, struct config_node *root)
{
	struct gateway_config *config = reading->config;
	uint64_t exempt = 0;

	for (size_t i = 0; i < config->apn_count; i++) {
		const struct apn *apn = &config->apns[i];

		exempt |= apn->exempt | apn->exempt_roaming | apn->ue_selectable;
		for (size_t k = 0; apn->ims && k < apn->p_cscf_count; k++)
			registration_add(config, &apn->p_cscf[k], to_p_cscf,
					 G_N_ELEMENTS(to_p_cscf));
		for (size_t k = 0; apn->ims && k < apn->dns_count; k++)
			registration_add(config, &apn->dns[k], to_dns, G_N_ELEMENTS(to_dns));
	}
	limits_check(config, config_get(root, "services") ?: root);

	for (int i = 0; i < NAMED_SERVICES; i++)
		if (reading->forgeable[i] && ((exempt >> i & 1) || config->services[i].key.free))
			config_warning(
				reading->forgeable[i],
				"a UE can forge dscp, app and host, and this %s service has no 'remote' beside them",
				exempt >> i & 1 ? "exempt" : "free");
}
