// SPDX-License-Identifier: GPL-2.0-or-later
/* Create Session and Delete Session (TS 29.274 7.2.1, 7.2.2, 7.2.9.1 and 7.2.10.1). */
#include "gateway/access/s5.h"

#define SGW_USER_INSTANCE 2

static struct gtp2_cause refusal_for(enum session_cause cause)
{
	switch (cause) {
	case CAUSE_UNKNOWN_APN:
		return S5_CAUSE(UNKNOWN_APN);
	case CAUSE_PDN_TYPE:
		return S5_CAUSE(PDN_TYPE_NOT_SUPPORTED);
	case CAUSE_POOL_EMPTY:
		return S5_CAUSE(ADDRESSES_OCCUPIED);
	case CAUSE_NO_RESOURCES:
	case CAUSE_SHUTDOWN:
		return S5_CAUSE(NO_RESOURCES);
	case CAUSE_POLICY_DENIED:
		return S5_CAUSE(APN_ACCESS_DENIED);
	case CAUSE_USER_UNKNOWN:
		return S5_CAUSE(AUTHENTICATION_FAILED);
	case CAUSE_NO_CREDIT:
		return S5_CAUSE(NOT_AUTHORISED_BY_OCS);
	case CAUSE_SERVER_DOWN:
		return S5_CAUSE(SYSTEM_FAILURE);
	default:
		return S5_CAUSE(REJECTED);
	}
}

/* More than one context comes only with a handover from an access that is not 3GPP's. */
static const struct gtp2_bearer *default_context(const struct gtp2_message *message)
{
	for (unsigned int i = 0; message->linked_ebi.present && i < message->bearers.count; i++)
		if (message->bearers.at[i].ebi.value == message->linked_ebi.value)
			return &message->bearers.at[i];
	return &message->bearers.at[0];
}

static struct gtp_paa asked_addresses(const struct gtp2_message *message)
{
	if (message->pdn_type.present && message->pdn_type.value != message->paa.type)
		return (struct gtp_paa){ .type = message->pdn_type.value };
	return message->paa;
}

static struct gtp2_cause read_session_request(const struct s5_request *request,
					      struct session_request *wanted)
{
	const struct gtp2_message *message = &request->message;
	const struct gtp2_bearer *context = default_context(message);
	const struct address *source = &request->request->from.address;
	struct gtp2_cause cause;

	*wanted = (struct session_request){
		.imsi = message->imsi,
		.apn = message->apn,
		.paa = asked_addresses(message),
		.serving.gtp_version = 2,
		.ebi = context->ebi.value,
		.qos = context->qos,
		.ambr = { message->ambr.uplink, message->ambr.downlink },
	};
	serving_update(&wanted->serving, message->rat_type, message->serving_network, message->uli,
		       message->time_zone);

	if (!message->imsi[0]) {
		const struct apn *apn = apn_find(gateway_config(), message->apn);

		if (apn && !apn->emergency)
			return S5_FAULT(CONDITIONAL_IE_MISSING, IMSI, 0);
	}
	if (!message->pdn_type.present && !message->paa.type)
		return S5_FAULT(CONDITIONAL_IE_MISSING, PDN_TYPE, 0);
	if (!message->rat_type.value)
		return S5_FAULT(MANDATORY_IE_INCORRECT, RAT_TYPE, 0);
	if (!ebi_is_valid(context->ebi))
		return S5_FAULT(MANDATORY_IE_INCORRECT, EBI, 0);

	cause = s5_read_tunnel(&message->sender, 0, source, &wanted->serving.control);
	return cause.value ?
		       cause :
		       s5_read_tunnel(&context->sgw, SGW_USER_INSTANCE, source, &wanted->tunnel);
}

struct gtp2_cause s5_create_session(struct s5_request *request)
{
	const struct gtp2_message *message = &request->message;
	struct connection_request wanted = {
		.dialect = &s5_dialect,
		.request = request->request,
		.datagram = request->datagram,
		.options = s5_options(message),
		.dual_address_bearer = message->indication.value & GTP2_DUAL_ADDRESS_BEARER,
		.network_requests = true,
		.msisdn = message->msisdn,
		.mei = message->mei,
		.selection_mode = message->selection_mode,
		.charging_characteristics = message->charging_characteristics,
	};
	struct gtp2_cause fault = read_session_request(request, &wanted.session);
	enum session_cause cause;
	struct session *session;

	if (fault.value)
		return fault;

	session = connection_create(&wanted, &cause);
	if (!session)
		return refusal_for(cause);

	connection_admit(session, wanted.options);
	return S5_HANDLED;
}

static void answer_contexts(const struct session *session, const struct gtp2_message *asked,
			    struct gtp2_message *response)
{
	const struct bearer *bearer = &session->bearer;

	response->bearers.at[response->bearers.count++] = (struct gtp2_bearer){
		.ebi = GTP_NUMBER(bearer->ebi),
		.cause = S5_CAUSE(ACCEPTED),
		.pgw = s5_our_fteid(GTP2_S5_PGW_USER, bearer_teid(session, bearer)),
		.qos = bearer->qos,
		.charging_id = GTP_NUMBER(bearer->charging_id),
	};

	for (unsigned int i = 0; i < asked->bearers.count; i++) {
		if (&asked->bearers.at[i] == default_context(asked))
			continue;

		response->bearers.at[response->bearers.count++] = (struct gtp2_bearer){
			.ebi = asked->bearers.at[i].ebi,
			.cause = S5_CAUSE(SERVICE_NOT_SUPPORTED),
		};
		if (response->cause.value == GTP2_CAUSE_ACCEPTED)
			response->cause = S5_CAUSE(ACCEPTED_PARTIALLY);
	}
}

static void accept_session(const struct session *session, const struct s5_request *request)
{
	static const uint8_t causes[] = {
		[NOT_NARROWED] = GTP2_CAUSE_ACCEPTED,
		[NARROWED_BY_NETWORK] = GTP2_CAUSE_NEW_TYPE_NETWORK_PREFERENCE,
		[NARROWED_TO_SINGLE_ADDRESS] = GTP2_CAUSE_NEW_TYPE_SINGLE_ADDRESS,
	};
	const struct gtp2_message *asked = &request->message;
	struct options_answer options;
	struct gtp2_message response = {
		.type = GTP2_CREATE_SESSION_RESPONSE,
		.teid = session->serving.control.teid,
		.sender = s5_our_fteid(GTP2_S5_PGW_CONTROL, session->teid),
		.apn_restriction = GTP_NUMBER(0),
		.recovery = GTP_NUMBER(restart_counter()),
	};

	response.cause.value =
		causes[connection_addresses(session, asked_addresses(asked).type,
					    asked->indication.value & GTP2_DUAL_ADDRESS_BEARER,
					    s5_options(asked), &response.paa)];
	if (session->ambr[SLUICE_UPLINK] || session->ambr[SLUICE_DOWNLINK])
		response.ambr = s5_ambr(session->ambr);
	answer_contexts(session, asked, &response);

	options_answer(session, s5_options(asked), WITH_P_CSCFS, &options);
	response.pco = options.options.pco;
	response.epco = options.options.epco;
	s5_answer(request->request, &response);
}

void s5_created(struct session *session, enum session_cause cause)
{
	struct request *held = g_steal_pointer(&connection_of(session)->creation);
	struct s5_request request;

	if (!held)
		return;

	s5_recall(held, &request);
	if (cause != CAUSE_NONE) {
		s5_refuse(&request, refusal_for(cause));
		return;
	}

	accept_session(session, &request);
	link_advertise(session);
}

struct gtp2_cause s5_delete_session(struct s5_request *request)
{
	const struct gtp2_message *message = &request->message;
	struct session *session = request->session;
	struct gtp2_message response = {
		.type = GTP2_DELETE_SESSION_RESPONSE,
		.teid = session->serving.control.teid,
		.cause = S5_CAUSE(ACCEPTED),
	};

	if (message->linked_ebi.present && message->linked_ebi.value != session->bearer.ebi)
		return S5_CAUSE(CONTEXT_NOT_FOUND);

	/* The last location is for the closing reports, and is no change to be reported itself. */
	serving_update(&session->serving, (struct gtp_number){ 0 }, (struct octets){ 0 },
		       message->uli, message->time_zone);
	session_stop(session, CAUSE_PEER_REQUEST);
	s5_answer(request->request, &response);
	return S5_HANDLED;
}
