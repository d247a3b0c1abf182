// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/sgw/s5.h"

#include "lib/log.h"
#include "proto/gtp2.h"
#include "sim/sgw/node.h"
#include "sim/sgw/options.h"

#define SEQUENCE_MASK (GTP2_COMMAND_SEQUENCE - 1)
#define ULI_TAI_AND_ECGI 0x18
#define ULI_SIZE 13
#define TRACKING_AREA 1
#define CELL 0x101
#define LAST_PTI 254

static struct node *node;

static struct address address_in(const struct gtp_fteid *fteid)
{
	return address_is_ipv4(&settings->sgw) ? fteid->ipv4 : fteid->ipv6;
}

static struct gtp_fteid user_tunnel(const struct connection *connection,
				    const struct bearer *bearer)
{
	return gtp_fteid_of(GTP2_S5_SGW_USER, connection_bearer_teid(connection, bearer),
			    &settings->sgw);
}

static void send_request(struct connection *connection, struct gtp2_message *message)
{
	bool is_command = message->type == GTP2_BEARER_RESOURCE_COMMAND;
	uint8_t buffer[NODE_MAX_MESSAGE];

	message->teid = connection->teid;
	message->sequence =
		node_sequence(node, SEQUENCE_MASK) | (is_command ? GTP2_COMMAND_SEQUENCE : 0);
	node_send(node, (struct node_request){ message->type, message->sequence, connection },
		  (struct octets){ buffer, gtp2_encode(message, buffer, sizeof(buffer)) });
}

/* Sends a request with which a connection comes to this SGW. */
static void send_arrival(struct connection *connection, struct gtp2_message *message)
{
	uint8_t location[ULI_SIZE];
	struct writer writer = WRITER(location);

	write_number(&writer, ULI_TAI_AND_ECGI, 1);
	write_octets(&writer, settings->serving_plmn, GTP_PLMN_SIZE);
	write_number(&writer, TRACKING_AREA, 2);
	write_octets(&writer, settings->serving_plmn, GTP_PLMN_SIZE);
	write_number(&writer, CELL, 4);

	message->uli = written(&writer);
	message->serving_network = OCTETS(settings->serving_plmn);
	message->rat_type = GTP_NUMBER(GTP_RAT_EUTRAN);
	message->recovery = GTP_NUMBER(node_restart_counter());
	message->sender = gtp_fteid_of(GTP2_S5_SGW_CONTROL, connection->local_teid, &settings->sgw);
	send_request(connection, message);
}

static struct octets *options_of(struct gtp2_message *message, const struct ue *ue)
{
	return ue->settings->extended_pco ? &message->epco : &message->pco;
}

static void create_session(struct connection *connection)
{
	const struct connection_settings *wish = connection->settings;
	const struct bearer *bearer = connection_default_bearer(connection);
	const struct ue *ue = connection->ue;
	struct gtp2_message message = {
		.type = GTP2_CREATE_SESSION_REQUEST,
		.selection_mode = GTP_NUMBER(0),
		.pdn_type = GTP_NUMBER(wish->type),
		.paa.type = wish->type,
		.apn_restriction = GTP_NUMBER(0),
		.ambr = { true, wish->ambr_uplink, wish->ambr_downlink },
		.bearers.count = 1,
		.bearers.at[0] = { .ebi = GTP_NUMBER(bearer->ebi),
				   .sgw = user_tunnel(connection, bearer),
				   .qos = bearer->qos },
	};
	uint8_t options[PCO_MAX_SIZE];
	struct writer writer = WRITER(options);

	g_strlcpy(message.imsi, ue->imsi, sizeof(message.imsi));
	g_strlcpy(message.msisdn, ue->settings->msisdn, sizeof(message.msisdn));
	g_strlcpy(message.apn, wish->apn, sizeof(message.apn));
	if (wish->type == GTP_PDN_IPV4V6)
		message.indication = GTP_NUMBER(GTP2_DUAL_ADDRESS_BEARER);

	options_write_request(&writer, ue, wish->type);
	*options_of(&message, ue) = written(&writer);
	send_arrival(connection, &message);
}

static void modify_bearers(struct connection *connection, struct bearer *first)
{
	struct gtp2_message message = { .type = GTP2_MODIFY_BEARER_REQUEST };

	for (GSList *at = connection->bearers; at; at = at->next) {
		const struct bearer *bearer = at->data;

		if (address_is_set(&bearer->address))
			message.bearers.at[message.bearers.count++] = (struct gtp2_bearer){
				.ebi = GTP_NUMBER(bearer->ebi),
				.sgw = user_tunnel(connection, bearer),
			};
	}
	send_arrival(connection, &message);
}

static void report(struct connection *connection)
{
	static const uint8_t no_filters[] = { TFT_IGNORE };
	struct ue *ue = connection->ue;
	struct gtp2_message message = {
		.type = GTP2_BEARER_RESOURCE_COMMAND,
		.linked_ebi = GTP_NUMBER(ue->procedure_ebi),
		.pti = GTP_NUMBER(ue->pti = ue->pti % LAST_PTI + 1),
		.tad = OCTETS(no_filters),
	};
	uint8_t options[PCO_MAX_SIZE];
	struct writer writer = WRITER(options);

	options_write_report(&writer, ue);
	*options_of(&message, ue) = written(&writer);
	send_request(connection, &message);
}

static void delete_session(struct connection *connection)
{
	struct gtp2_message message = {
		.type = GTP2_DELETE_SESSION_REQUEST,
		.linked_ebi = GTP_NUMBER(connection->ue->procedure_ebi),
	};

	send_request(connection, &message);
}

const struct procedures s5_procedures = { create_session, modify_bearers, report, delete_session };

static void session_created(struct connection *connection, struct gtp2_message *response)
{
	const struct gtp2_bearer *context = &response->bearers.at[0];
	struct bearer *bearer = connection_default_bearer(connection);
	struct address gateway = address_in(&response->sender);

	bearer->address = address_in(&context->pgw);
	bearer->teid = context->pgw.teid;
	if (!address_is_set(&gateway) || !address_is_set(&bearer->address) || !response->paa.type) {
		ue_procedure_failed(connection,
				    "the gateway's answer lacks a tunnel or an address");
		return;
	}

	if (context->qos.qci)
		bearer->qos = context->qos;
	connection->gateway = gateway;
	connection->teid = response->sender.teid;
	ue_connected(connection, &response->paa,
		     response->epco.data ? response->epco : response->pco);
}

static void on_response(struct node_request request, struct gtp2_message *response)
{
	struct connection *connection = request.connection;
	uint8_t cause = response->cause.value;

	node_complete(node, request.sequence);
	if (cause == GTP2_CAUSE_CONTEXT_NOT_FOUND && connection->active)
		ue_disconnected(connection, false);

	if (!gtp2_accepted(cause) && !(cause == GTP2_CAUSE_CONTEXT_NOT_FOUND &&
				       request.type == GTP2_DELETE_SESSION_REQUEST)) {
		ue_procedure_failed(connection, "the gateway refused the %s with cause %u",
				    gtp2_name(request.type), cause);
		return;
	}
	if (request.type == GTP2_CREATE_SESSION_REQUEST) {
		session_created(connection, response);
		return;
	}

	if (request.type == GTP2_MODIFY_BEARER_REQUEST)
		for (GSList *at = connection->bearers; at; at = at->next)
			((struct bearer *)at->data)->access = ACCESS_LTE;
	ue_procedure_done(connection);
}

static uint8_t change_bearer(struct bearer *bearer, const struct gtp2_bearer *context)
{
	enum tft_result result = connection_apply_tft(bearer, context->tft);

	if (result != TFT_DECODED)
		return GTP2_CAUSE_TFT_SEMANTIC_ERROR + result - TFT_SEMANTIC_ERROR;
	if (context->qos.qci)
		bearer->qos = context->qos;
	return GTP2_CAUSE_ACCEPTED;
}

static struct gtp2_bearer create_bearer(struct connection *connection,
					const struct gtp2_bearer *context)
{
	struct gtp2_bearer outcome = { .ebi = GTP_NUMBER(0), .pgw = context->pgw };
	struct bearer *bearer = connection_add_bearer(connection);

	if (!bearer) {
		outcome.cause.value = GTP2_CAUSE_NO_RESOURCES;
		return outcome;
	}

	bearer->address = address_in(&context->pgw);
	bearer->teid = context->pgw.teid;
	outcome.cause.value = address_is_set(&bearer->address) ? change_bearer(bearer, context) :
								 GTP2_CAUSE_CONDITIONAL_IE_MISSING;
	if (outcome.cause.value != GTP2_CAUSE_ACCEPTED) {
		connection_remove_bearer(connection, bearer);
		return outcome;
	}

	outcome.ebi = GTP_NUMBER(bearer->ebi);
	outcome.sgw = user_tunnel(connection, bearer);
	return outcome;
}

static struct gtp2_bearer update_bearer(struct connection *connection,
					const struct gtp2_bearer *context)
{
	struct bearer *bearer = connection_bearer(connection, context->ebi.value);

	return (struct gtp2_bearer){
		.ebi = context->ebi,
		.cause.value =
			bearer ? change_bearer(bearer, context) : GTP2_CAUSE_CONTEXT_NOT_FOUND,
	};
}

static struct gtp2_bearer delete_bearer(struct connection *connection, uint8_t ebi)
{
	struct gtp2_bearer outcome = { GTP_NUMBER(ebi), .cause.value = GTP2_CAUSE_ACCEPTED };
	struct bearer *bearer = connection_bearer(connection, ebi);

	if (bearer && bearer != connection_default_bearer(connection))
		connection_remove_bearer(connection, bearer);
	else
		outcome.cause.value = GTP2_CAUSE_CONTEXT_NOT_FOUND;
	return outcome;
}

static uint8_t overall_cause(const struct gtp2_bearers *outcomes)
{
	unsigned int accepted = 0;

	for (unsigned int i = 0; i < outcomes->count; i++)
		accepted += outcomes->at[i].cause.value == GTP2_CAUSE_ACCEPTED;

	if (accepted == outcomes->count)
		return GTP2_CAUSE_ACCEPTED;
	return accepted ? GTP2_CAUSE_ACCEPTED_PARTIALLY : outcomes->at[0].cause.value;
}

static uint8_t serve(struct connection *connection, const struct gtp2_message *request,
		     struct gtp2_message *response)
{
	struct gtp2_bearers *outcomes = &response->bearers;

	if (request->type == GTP2_DELETE_BEARER_REQUEST && request->linked_ebi.present) {
		response->linked_ebi = request->linked_ebi;
		ue_disconnected(connection,
				request->cause.value == GTP2_CAUSE_REACTIVATION_REQUESTED);
		return GTP2_CAUSE_ACCEPTED;
	}
	if (connection->ue->access != ACCESS_LTE || connection->ue->procedure == PROCEDURE_MOVE)
		return GTP2_CAUSE_HANDOVER_IN_PROGRESS;

	if (request->type == GTP2_DELETE_BEARER_REQUEST)
		for (; outcomes->count < request->ebis.count; outcomes->count++)
			outcomes->at[outcomes->count] =
				delete_bearer(connection, request->ebis.at[outcomes->count]);
	else
		for (; outcomes->count < request->bearers.count; outcomes->count++)
			outcomes->at[outcomes->count] =
				(request->type == GTP2_CREATE_BEARER_REQUEST ? create_bearer :
									       update_bearer)(
					connection, &request->bearers.at[outcomes->count]);
	return overall_cause(outcomes);
}

static void on_request(struct octets datagram, const struct gtp2_message *request,
		       struct gtp2_cause fault, const struct endpoint *sender)
{
	struct gtp2_message response = { .type = request->type + 1, .sequence = request->sequence };
	const struct node_request *command = node_waiting(node, request->sequence);
	struct connection *connection = connection_find(request->teid);
	uint8_t buffer[NODE_MAX_MESSAGE];

	/* It has overtaken a Create Session Response, and will come again. */
	if (connection && !connection->active)
		return;

	response.teid = connection ? connection->teid : 0;
	if (request->type == GTP2_ECHO_REQUEST)
		response.recovery = GTP_NUMBER(node_restart_counter());
	else if (fault.value)
		response.cause = fault;
	else if (connection)
		response.cause.value = serve(connection, request, &response);
	else
		response.cause.value = GTP2_CAUSE_CONTEXT_NOT_FOUND;
	node_respond(node, datagram,
		     (struct octets){ buffer, gtp2_encode(&response, buffer, sizeof(buffer)) },
		     sender);

	if (!connection)
		return;
	if (command && command->type == GTP2_BEARER_RESOURCE_COMMAND &&
	    command->connection == connection) {
		node_complete(node, request->sequence);
		ue_procedure_done(connection);
	} else {
		ue_settle(connection->ue, NULL, NULL);
	}
}

static void on_datagram(void *context, struct octets datagram, const struct endpoint *sender)
{
	const struct node_request *waiting;
	struct gtp2_cause fault = { 0 };
	struct gtp2_message message;
	enum gtp_result result = gtp2_decode(datagram, &message, &fault);

	if (result != GTP_DECODED)
		log_limited("a faulty GTPv2 message from %s", endpoint_text(sender).text);
	if (result == GTP_UNREADABLE)
		return;

	waiting = node_waiting(node, message.sequence);
	if (message.type == GTP2_ECHO_REQUEST || message.type == GTP2_CREATE_BEARER_REQUEST ||
	    message.type == GTP2_UPDATE_BEARER_REQUEST ||
	    message.type == GTP2_DELETE_BEARER_REQUEST)
		on_request(datagram, &message, fault, sender);
	else if (waiting && message.type == waiting->type + 1 && result == GTP_DECODED)
		on_response(*waiting, &message);
}

bool s5_open(void)
{
	node = node_open(&settings->sgw, on_datagram);
	return node;
}

void s5_close(void)
{
	g_clear_pointer(&node, node_close);
}
