// SPDX-License-Identifier: GPL-2.0-or-later
/* Gy's requests and answers on their way, the OCS's own requests, and the life of a struct gy. */
#include "gateway/charging/gy_private.h"
#include "gateway/component.h"
#include "lib/counter.h"
#include "lib/log.h"

/* When a million sessions end at once, the rest wait here and not in a queue that Gx shares. */
#define IN_FLIGHT_MAX 4096

COUNTER(gy_requests, "Credit-Control-Requests sent to the OCS");
COUNTER(gy_unreported_bytes, "Octets charged online whose report the OCS never confirmed");
COUNTER(gy_reauthorisations, "Re-Auth-Requests from the OCS");
COUNTER(gy_aborts, "Abort-Session-Requests from the OCS");
COUNTER(gy_orphans_closed, "Gy sessions that the OCS opened too late, and that were closed again");

static GHashTable *by_id; /* a set of struct gy, which begins with its key */
static GQueue waiting;
static unsigned int in_flight;

void gy_count_unreported(uint64_t bytes)
{
	counter_add(&gy_unreported_bytes, bytes);
}

void gy_register(struct gy *gy)
{
	gy_unregister(gy);
	gy->id = diameter_session_new();
	g_hash_table_add(by_id, gy);
}

void gy_unregister(struct gy *gy)
{
	if (gy->id)
		g_hash_table_remove(by_id, gy);
	gy->id = 0;
}

static struct gy *find(const struct diameter_message *message)
{
	uint64_t id = diameter_session_of(message);

	return g_hash_table_lookup(by_id, &id);
}

unsigned int gy_count(void)
{
	return by_id ? g_hash_table_size(by_id) : 0;
}

static uint64_t octets_in(const struct diameter_writer *request)
{
	struct diameter_avp body = { .data = request->octets->data + DIAMETER_HEADER_SIZE,
				     .size = request->octets->len - DIAMETER_HEADER_SIZE };
	uint64_t octets, sum = 0;

	avp_for_each(mscc, body, AVP_MSCC) {
		if (avp_get_u64(avp_find(mscc, AVP_USED_SERVICE_UNIT), AVP_CC_TOTAL_OCTETS,
				&octets))
			sum += octets;
	}
	return sum;
}

static struct exchange *exchange_of(struct gy *gy)
{
	return gy->exchange = gy->exchange ?: g_new0(struct exchange, 1);
}

static void drop_farewell(struct exchange *exchange)
{
	struct diameter_writer *request;

	while ((request = g_queue_pop_head(&exchange->farewell))) {
		gy_count_unreported(octets_in(request));
		diameter_writer_free(request);
	}
}

static void free_gy(struct gy *gy)
{
	if (gy->exchange) {
		drop_farewell(gy->exchange);
		g_clear_pointer(&gy->exchange->spare, diameter_writer_free);
	}
	gy_unregister(gy);
	restriction_free(gy->restriction);
	g_free(gy->exchange);
	g_free(gy->quotas);
	g_free(gy);
}

bool gy_may_send(struct gy *gy)
{
	if (gy->exchange && (gy->exchange->sent || gy->exchange->queued))
		return false;
	if (in_flight < IN_FLIGHT_MAX)
		return true;

	exchange_of(gy)->queued = true;
	g_queue_push_tail(&waiting, gy);
	return false;
}

/* Runs when @gy has nothing on its way and is in no queue. */
static void go_on(struct gy *gy)
{
	if (gy->session) {
		g_clear_pointer(&gy->exchange, g_free);
		charging_update(gy->session, -1);
	} else if (!gy->exchange || !gy->exchange->farewell.length) {
		free_gy(gy);
	} else if (gy_may_send(gy)) {
		gy_send(gy, g_queue_pop_head(&gy->exchange->farewell));
	}
}

static void on_response(void *context, const struct diameter_response *response)
{
	struct gy *gy = context;
	struct exchange *exchange = gy->exchange;

	if (response->outcome == DIAMETER_UNREACHABLE && exchange->spare) {
		diameter_send(g_steal_pointer(&exchange->spare), gy->route, true, on_response, gy);
		return;
	}

	g_clear_pointer(&exchange->spare, diameter_writer_free);
	exchange->sent = false;
	in_flight--;
	if (response->outcome == DIAMETER_ANSWERED) {
		gy->route = response->route;
		drain_progress();
	}

	if (gy->session) {
		gy_take_response(gy, response, exchange->reported);
	} else if (diameter_is_success(response->result)) {
		gy->state = GY_OPEN;
	} else if (response->outcome != DIAMETER_ANSWERED || gy->state == GY_OPENING) {
		gy_count_unreported(exchange->reported);
		drop_farewell(exchange);
	} else if (response->result / 1000 != GY_CREDIT_LIMIT_REACHED / 1000) {
		gy_count_unreported(exchange->reported);
	}
	go_on(gy);

	while (in_flight < IN_FLIGHT_MAX && (gy = g_queue_pop_head(&waiting))) {
		gy->exchange->queued = false;
		go_on(gy);
	}
}

/*
 * RFC 4006 5.7: a new session may try every peer. Later requests may if the OCS allows failover,
 * but under TERMINATE only when the peer is down, and not when it is silent.
 */
void gy_send(struct gy *gy, struct diameter_writer *request)
{
	struct exchange *exchange = exchange_of(gy);
	bool retries = gy->state == GY_OPENING ||
		       (gy->failover && gy->failure_handling != GY_FAILURE_TERMINATE);

	if (!retries && gy->failover && settings()->gy.client.peer_count > 1) {
		exchange->spare = diameter_writer_new(0, 0, 0);
		g_byte_array_append(g_byte_array_set_size(exchange->spare->octets, 0),
				    request->octets->data, request->octets->len);
	}

	exchange->reported = octets_in(request);
	exchange->sent = true;
	in_flight++;
	counter_increment(&gy_requests);
	diameter_send(request, gy->route, retries, on_response, gy);
}

void gy_send_later(struct gy *gy, struct diameter_writer *request)
{
	g_queue_push_tail(&exchange_of(gy)->farewell, request);
}

void gy_abandon(struct gy *gy)
{
	gy->session = NULL;
	if (!gy->exchange || (!gy->exchange->sent && !gy->exchange->queued))
		go_on(gy);
}

static uint32_t serve(struct gy *gy, const struct diameter_message *message)
{
	if (message->command != DIAMETER_RE_AUTH && message->command != DIAMETER_ABORT_SESSION)
		return DIAMETER_COMMAND_UNSUPPORTED;
	if (!gy || !gy->session || gy->session->state == SESSION_STOPPED)
		return DIAMETER_UNKNOWN_SESSION_ID;

	if (message->command == DIAMETER_ABORT_SESSION) {
		counter_increment(&gy_aborts);
		gy->end_cause = CAUSE_OPERATOR;
		return DIAMETER_SUCCESS;
	}

	/* RFC 4006 5.5: limited success says that a request will follow. */
	counter_increment(&gy_reauthorisations);
	return gy_reauthorise(gy, message->body) ? DIAMETER_LIMITED_SUCCESS :
						   DIAMETER_UNABLE_TO_COMPLY;
}

static void on_request(struct diameter_incoming *request)
{
	struct gy *gy = find(&request->message);
	uint32_t result = serve(gy, &request->message);

	diameter_reply(request, diameter_answer(request, result));
	if (diameter_is_success(result))
		charging_update(gy->session, -1);
}

/* Else the OCS would keep the credit reserved. */
static void on_late_answer(const struct diameter_message *answer, uint16_t route)
{
	uint64_t id = diameter_session_of(answer);
	const struct gy *gy = find(answer);
	uint32_t type = 0;

	avp_get_u32(answer->body, AVP_CC_REQUEST_TYPE, &type);
	if (!id || (gy && gy->state != GY_NEW) || type != CC_REQUEST_INITIAL ||
	    !diameter_is_success(diameter_result(answer)))
		return;

	counter_increment(&gy_orphans_closed);
	diameter_send(gy_request_orphan_end(id), route, false, NULL, NULL);
}

void gy_start(void)
{
	static const struct diameter_application application = {
		.name = "gy",
		.id = DIAMETER_APPLICATION_GY,
		.request = on_request,
		.late_answer = on_late_answer,
	};

	if (!settings_have_gy())
		return;

	by_id = g_hash_table_new(g_int64_hash, g_int64_equal);
	diameter_attach(&application, &settings()->gy.client);
}

/* Every session has ended, and the loop no longer runs. */
void gy_stop(void)
{
	struct gy *gy;
	GList *left;

	if (!by_id)
		return;

	if (gy_count())
		log_warning("%u Gy sessions stop before the OCS has had their last report",
			    gy_count());
	while ((gy = g_queue_pop_head(&waiting)))
		free_gy(gy);

	left = g_hash_table_get_values(by_id);
	g_list_free_full(left, (GDestroyNotify)free_gy);
	g_clear_pointer(&by_id, g_hash_table_unref);
	in_flight = 0;
}
