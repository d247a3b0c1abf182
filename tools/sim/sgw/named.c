// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/sgw/named.h"

#include "lib/control.h"
#include "sim/sgw/options.h"

static GHashTable *ues;

static void free_ue(void *ue)
{
	ue_free(ue);
}

void named_start(void)
{
	ues = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, free_ue);
	for (guint i = 0; i < settings->ues->len; i++) {
		struct ue_settings *pattern = &g_array_index(settings->ues, struct ue_settings, i);
		struct ue *ue = ue_new(pattern, pattern->imsi);

		g_hash_table_insert(ues, ue->imsi, ue);
		ue_want_connections(ue, pattern->attach);
		ue_settle(ue, NULL, NULL);
	}
}

GHashTable *named_ues(void)
{
	return ues;
}

void named_free(void)
{
	g_clear_pointer(&ues, g_hash_table_unref);
}

static json_t *show_address(const struct address *address)
{
	return address_is_set(address) ? json_string(address_text(address).text) : json_null();
}

static json_t *show_addresses(GArray *addresses)
{
	json_t *list = json_array();

	for (guint i = 0; i < addresses->len; i++)
		json_array_append_new(list,
				      show_address(&g_array_index(addresses, struct address, i)));
	g_array_unref(addresses);
	return list;
}

json_t *named_with_traffic(json_t *object, struct traffic uplink, struct traffic downlink)
{
	json_object_set_new(object, "uplink_packets", json_integer(uplink.packets));
	json_object_set_new(object, "uplink_bytes", json_integer(uplink.bytes));
	json_object_set_new(object, "downlink_packets", json_integer(downlink.packets));
	json_object_set_new(object, "downlink_bytes", json_integer(downlink.bytes));
	return object;
}

static json_t *show_connection(const struct connection *connection)
{
	json_t *bearers = json_array(), *result;
	struct octets options = { 0 };

	for (GSList *at = connection->bearers; at; at = at->next) {
		const struct bearer *bearer = at->data;
		json_t *row = json_pack("{si si si}", "ebi", bearer->ebi, "qci", bearer->qos.qci,
					"filters", bearer->filters ? bearer->filters->len : 0);

		json_array_append_new(bearers,
				      named_with_traffic(row, bearer->uplink, bearer->downlink));
	}
	if (connection->options)
		options.data = g_bytes_get_data(connection->options, &options.size);

	result = json_pack("{so sb so so so so so}", "apn", control_text(connection->settings->apn),
			   "connected", connection->active, "interface",
			   control_text(connection->tun ? connection->settings->interface : NULL),
			   "ipv4", show_address(&connection->addresses.ipv4), "ipv6",
			   show_address(&connection->addresses.ipv6), "dns",
			   show_addresses(options_dns_servers(options)), "p_cscf",
			   show_addresses(options_p_cscfs(options)));
	named_with_traffic(result, connection->uplink, connection->downlink);
	json_object_set_new(result, "bearers", bearers);
	return result;
}

static json_t *show_state(const struct ue *ue)
{
	return json_pack("{ss ss sb ss}", "imsi", ue->imsi, "access", access_names[ue->access],
			 "data_off", ue->data_off, "registration",
			 registration_names[ue->registration]);
}

static json_t *show_ue(const struct ue *ue)
{
	json_t *result = show_state(ue), *services = json_array(), *connections = json_array();

	for (char **name = ue->services; name && *name; name++)
		json_array_append_new(services, control_text(*name));
	for (GSList *at = ue->connections; at; at = at->next)
		json_array_append_new(connections, show_connection(at->data));

	json_object_set_new(result, "services", services);
	json_object_set_new(result, "connections", connections);
	return result;
}

static void reply(struct ue *ue, const char *error, void *request)
{
	if (error)
		control_fail(request, "%s", error);
	else
		control_reply(request, show_ue(ue));
}

/* These two fail the request when they fail. */
static struct ue *find_ue(struct control_request *request, const char *imsi)
{
	struct ue *ue = g_hash_table_lookup(ues, imsi);

	if (!ue)
		control_fail(request, "the simulator has no UE %s", imsi);
	return ue;
}

static bool parse_choice(struct control_request *request, const char *word,
			 const char *const *names, uint8_t *value)
{
	g_autofree char *list = NULL;

	for (uint8_t i = 0; names[i]; i++) {
		if (!g_ascii_strcasecmp(word, names[i])) {
			*value = i;
			return true;
		}
	}

	list = g_strjoinv(", ", (char **)names);
	control_fail(request, "'%s' is not one of: %s", word, list);
	return false;
}

bool named_parse_switch(struct control_request *request, const char *word, bool *on)
{
	static const char *const names[] = { "off", "on", NULL };
	uint8_t value;

	if (!parse_choice(request, word, names, &value))
		return false;

	*on = value;
	return true;
}

static void run_list(struct control_request *request, int argc, const char *const *argv)
{
	json_t *rows = json_array();

	for (guint i = 0; i < settings->ues->len; i++) {
		const char *imsi = g_array_index(settings->ues, struct ue_settings, i).imsi;
		const struct ue *ue = g_hash_table_lookup(ues, imsi);
		json_t *row = show_state(ue);
		int connected = 0;

		for (GSList *at = ue->connections; at; at = at->next)
			connected += ((struct connection *)at->data)->active;
		json_object_set_new(row, "connections", json_integer(connected));
		json_array_append_new(rows, row);
	}
	control_reply(request, rows);
}

static void run_show(struct control_request *request, int argc, const char *const *argv)
{
	struct ue *ue = find_ue(request, argv[0]);

	if (ue)
		control_reply(request, show_ue(ue));
}

static void want(struct control_request *request, int argc, const char *const *argv, bool wanted)
{
	struct ue *ue = find_ue(request, argv[0]);
	struct connection *connection;

	if (!ue)
		return;

	if (argc == 1) {
		ue_want_connections(ue, wanted);
	} else if ((connection = ue_connection(ue, argv[1]))) {
		connection->wanted = wanted;
	} else {
		control_fail(request, "'%s' is not among the connections of %s", argv[1], argv[0]);
		return;
	}
	ue_settle(ue, reply, request);
}

static void run_attach(struct control_request *request, int argc, const char *const *argv)
{
	want(request, argc, argv, true);
}

static void run_detach(struct control_request *request, int argc, const char *const *argv)
{
	want(request, argc, argv, false);
}

static void run_data_off(struct control_request *request, int argc, const char *const *argv)
{
	struct ue *ue = find_ue(request, argv[0]);
	bool data_off;

	if (!ue || !named_parse_switch(request, argv[1], &data_off))
		return;

	ue_set_switch(ue, data_off);
	ue_settle(ue, reply, request);
}

static void run_registration(struct control_request *request, int argc, const char *const *argv)
{
	struct ue *ue = find_ue(request, argv[0]);

	if (!ue || !parse_choice(request, argv[1], registration_names, &ue->registration))
		return;

	ue->tells_registration = true;
	ue_has_news(ue);
	ue_settle(ue, reply, request);
}

static void run_select(struct control_request *request, int argc, const char *const *argv)
{
	struct ue *ue = find_ue(request, argv[0]);
	char **services;

	if (!ue)
		return;

	services = g_new0(char *, argc);
	for (int i = 1; i < argc; i++)
		services[i - 1] = g_strdup(argv[i]);
	if (!settings_services_fit(services)) {
		g_strfreev(services);
		control_fail(request, SERVICES_LIMIT);
		return;
	}

	g_strfreev(ue->services);
	ue->services = services;
	ue_has_news(ue);
	ue_settle(ue, reply, request);
}

static void run_move(struct control_request *request, int argc, const char *const *argv)
{
	struct ue *ue = find_ue(request, argv[0]);
	uint8_t access;

	if (!ue || !parse_choice(request, argv[1], access_names, &access))
		return;
	if (access != ACCESS_LTE && !address_is_set(&settings->sgsn)) {
		control_fail(request, "2G and 3G need the key 'sgsn' in the simulator's file");
		return;
	}

	ue->access = access;
	ue_settle(ue, reply, request);
}

#define UE_COMMAND(id, words, usage, min, max, text)                                            \
	CONTROL_COMMAND(ue_##id, .daemon = SGW_DAEMON, .name = "ue " words, .arguments = usage, \
			.min_arguments = min, .max_arguments = max, .help = text, .run = run_##id)

UE_COMMAND(list, "list", "", 0, 0, "List the UEs of the file");
UE_COMMAND(show, "show", "IMSI", 1, 1, "Show a UE's connections, bearers and traffic");
UE_COMMAND(attach, "attach", "IMSI [APN]", 1, 2, "Open all of a UE's connections, or one");
UE_COMMAND(detach, "detach", "IMSI [APN]", 1, 2, "Close all of a UE's connections, or one");
UE_COMMAND(data_off, "data-off", "IMSI on|off", 2, 2, "Flip the switch: on stops mobile data");
UE_COMMAND(registration, "registration", "IMSI unknown|ims|csfb|eps", 2, 2,
	   "Change and report the registration state");
UE_COMMAND(select, "select", "IMSI [SERVICE...]", 1, 64, "Report the services that a UE selects");
UE_COMMAND(move, "move", "IMSI lte|3g|2g", 2, 2, "Move a UE to another access");
