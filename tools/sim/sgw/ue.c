// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/sgw/ue.h"

#include "lib/log.h"
#include "sim/sgw/gn.h"
#include "sim/sgw/s5.h"

struct waiter {
	ue_settled_fn *settled;
	void *context;
};

struct ue *ue_new(const struct ue_settings *pattern, const char *imsi)
{
	struct ue *ue = g_new(struct ue, 1);

	*ue = (struct ue){
		.settings = pattern,
		.data_off = pattern->data_off,
		.access = pattern->access,
		.registration = pattern->registration,
		.tells_registration = pattern->registration != OPERATOR_REGISTRATION_UNKNOWN,
		.behaviour = pattern->behaviour,
		.services = g_strdupv(pattern->services),
	};
	g_strlcpy(ue->imsi, imsi, sizeof(ue->imsi));

	for (guint i = 0; i < pattern->connections->len; i++) {
		struct connection *connection = g_new0(struct connection, 1);

		connection->ue = ue;
		connection->settings =
			&g_array_index(pattern->connections, struct connection_settings, i);
		ue->connections = g_slist_append(ue->connections, connection);
	}
	return ue;
}

static void note_error(struct ue *ue, const struct connection *connection, const char *text)
{
	log_limited("%s %s: %s", ue->imsi, connection->settings->apn, text);
	if (!ue->error)
		ue->error = g_strdup_printf("%s: %s", connection->settings->apn, text);
}

static void tell_waiters(struct ue *ue)
{
	g_autofree char *error = g_steal_pointer(&ue->error);
	GSList *waiters = g_steal_pointer(&ue->waiters);

	for (GSList *at = waiters; at; at = at->next) {
		struct waiter *waiter = at->data;

		waiter->settled(ue, error, waiter->context);
	}
	g_slist_free_full(waiters, g_free);
}

void ue_free(struct ue *ue)
{
	if (!ue->error)
		ue->error = g_strdup("the simulator is stopping");
	tell_waiters(ue);

	for (GSList *at = ue->connections; at; at = at->next)
		connection_release(at->data);
	g_slist_free_full(ue->connections, g_free);
	g_strfreev(ue->services);
	g_free(ue);
}

struct connection *ue_connection(const struct ue *ue, const char *apn)
{
	for (GSList *at = ue->connections; at; at = at->next)
		if (!g_ascii_strcasecmp(((struct connection *)at->data)->settings->apn, apn))
			return at->data;
	return NULL;
}

void ue_want_connections(struct ue *ue, bool wanted)
{
	for (GSList *at = ue->connections; at; at = at->next)
		((struct connection *)at->data)->wanted = wanted;
}

void ue_has_news(struct ue *ue)
{
	for (GSList *at = ue->connections; at; at = at->next)
		((struct connection *)at->data)->unreported = true;
}

/* A UE reports on each of its connections whose gateway has said that it listens. */
void ue_set_switch(struct ue *ue, bool data_off)
{
	if (ue->data_off == data_off)
		return;

	ue->data_off = data_off;
	for (GSList *at = ue->connections; at; at = at->next) {
		struct connection *connection = at->data;

		if (connection->active && !connection->switch_known)
			note_error(ue, connection, "the gateway does not support the data switch");
		else
			connection->unreported = true;
	}
}

static bool is_due(const struct connection *connection)
{
	const struct ue *ue = connection->ue;

	return connection->wanted &&
	       !(ue->data_off && ue->access != ACCESS_LTE && ue->behaviour == BEHAVIOUR_DEACTIVATE);
}

/* A move comes before a deletion, since a UE can speak only to the node that it is on. */
static enum procedure next_procedure(struct connection *connection, struct bearer **bearer)
{
	if (!connection->active)
		return is_due(connection) ? PROCEDURE_CREATE : PROCEDURE_NONE;

	for (GSList *at = connection->bearers; at; at = at->next) {
		*bearer = at->data;
		if (!address_is_set(&(*bearer)->address))
			return PROCEDURE_ADD_BEARER;
		if ((*bearer)->access != connection->ue->access)
			return PROCEDURE_MOVE;
	}

	*bearer = connection_default_bearer(connection);
	if (!is_due(connection))
		return PROCEDURE_DELETE;
	return connection->unreported ? PROCEDURE_REPORT : PROCEDURE_NONE;
}

static bool start_procedure(struct ue *ue, struct connection *connection)
{
	const struct procedures *node = ue->access == ACCESS_LTE ? &s5_procedures : &gn_procedures;
	struct bearer *bearer = NULL;
	enum procedure procedure = next_procedure(connection, &bearer);

	if (procedure == PROCEDURE_NONE)
		return false;
	if (procedure == PROCEDURE_CREATE && !connection_prepare(connection)) {
		note_error(ue, connection, "the UE has no bearer identity left");
		connection->wanted = false;
		return false;
	}
	/* The UE has left the SGSN that was asked for this context. */
	if (procedure == PROCEDURE_ADD_BEARER && ue->access == ACCESS_LTE) {
		connection_remove_bearer(connection, bearer);
		return start_procedure(ue, connection);
	}

	ue->procedure = procedure;
	ue->procedure_access = ue->access;
	ue->procedure_ebi = (bearer ?: connection_default_bearer(connection))->ebi;
	if (procedure == PROCEDURE_CREATE || procedure == PROCEDURE_REPORT)
		connection->unreported = false;

	if (procedure == PROCEDURE_CREATE)
		node->create(connection);
	else if (procedure == PROCEDURE_ADD_BEARER)
		gn_add_bearer(connection, bearer);
	else if (procedure == PROCEDURE_MOVE)
		node->move(connection, bearer);
	else if (procedure == PROCEDURE_REPORT)
		node->report(connection);
	else
		node->delete (connection);
	return true;
}

void ue_settle(struct ue *ue, ue_settled_fn *settled, void *context)
{
	struct waiter waiter = { settled, context };

	if (settled)
		ue->waiters = g_slist_append(ue->waiters, g_memdup2(&waiter, sizeof(waiter)));
	if (ue->procedure != PROCEDURE_NONE)
		return;

	for (GSList *at = ue->connections; at; at = at->next)
		if (start_procedure(ue, at->data))
			return;
	tell_waiters(ue);
}

void ue_procedure_done(struct connection *connection)
{
	struct ue *ue = connection->ue;

	if (ue->procedure == PROCEDURE_DELETE)
		connection_release(connection);
	ue->procedure = PROCEDURE_NONE;
	ue_settle(ue, NULL, NULL);
}

/* What has failed is given up, so that nothing is tried for ever. */
void ue_procedure_failed(struct connection *connection, const char *format, ...)
{
	struct ue *ue = connection->ue;
	struct bearer *bearer = connection_bearer(connection, ue->procedure_ebi);
	g_autofree char *text = NULL;
	va_list arguments;

	va_start(arguments, format);
	text = g_strdup_vprintf(format, arguments);
	va_end(arguments);
	note_error(ue, connection, text);

	if (ue->procedure == PROCEDURE_CREATE || ue->procedure == PROCEDURE_MOVE ||
	    ue->procedure == PROCEDURE_ADD_BEARER) {
		if (bearer && bearer == connection_default_bearer(connection))
			ue_disconnected(connection, false);
		else if (bearer)
			connection_remove_bearer(connection, bearer);
	}
	ue_procedure_done(connection);
}

void ue_connected(struct connection *connection, const struct gtp_paa *addresses,
		  struct octets options)
{
	g_autofree char *error = connection_activate(connection, addresses, options);

	if (error) {
		note_error(connection->ue, connection, error);
		connection->wanted = false;
	}
	ue_procedure_done(connection);
}

void ue_disconnected(struct connection *connection, bool reactivate)
{
	connection_release(connection);
	connection->wanted &= reactivate;
}
