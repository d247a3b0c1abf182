// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/pcrf/pcrf.h"

#include <string.h>

#include "lib/control.h"
#include "lib/counter.h"
#include "lib/log.h"
#include "proto/gtp.h"
#include "sim/role.h"

#define MAX_SESSIONS (1 << 23)
#define MAX_FAILED_RULES 64
#define USAGE_KEY "session"

COUNTER(pcrf_initial_requests, "CCR-Initial requests");
COUNTER(pcrf_update_requests, "CCR-Update requests");
COUNTER(pcrf_termination_requests, "CCR-Termination requests");
COUNTER(pcrf_switch_reports, "changes of the data switch that the gateway reported");
COUNTER(pcrf_refusals, "requests answered with an error");

struct pcrf_session {
	char *id;
	char imsi[GTP_IMSI_SIZE], apn[GTP_APN_SIZE];
	uint16_t route;
	bool has_feature, data_off;
	uint32_t updates;
	uint64_t used[2];
	json_t *failed_rules; /* the failure code of each */
};

static struct pcrf_config *config;
static GHashTable *sessions;

static void session_free(void *pointer)
{
	struct pcrf_session *session = pointer;

	json_decref(session->failed_rules);
	g_free(session->id);
	g_free(session);
}

static void put_rules(struct diameter_writer *writer, uint32_t action,
		      const struct pcrf_rule_set *set)
{
	if (!*set->rules && !*set->bases)
		return;

	avp_open(writer, action);
	for (char **name = set->rules; *name; name++) {
		struct diameter_avp definition = gx_rules_find(config->rules, *name);

		if (definition.data && action == AVP_CHARGING_RULE_INSTALL)
			avp_put_octets(writer, AVP_CHARGING_RULE_DEFINITION, definition.data,
				       definition.size);
		else
			avp_put_text(writer, AVP_CHARGING_RULE_NAME, *name);
	}
	for (char **name = set->bases; *name; name++)
		avp_put_text(writer, AVP_CHARGING_RULE_BASE_NAME, *name);
	avp_close(writer);
}

/* The names of @all that are not among @withheld. Free only the list. */
static char **names_without(char **all, char **withheld)
{
	char **left = g_new0(char *, g_strv_length(all) + 1), **end = left;

	for (; *all; all++)
		if (!g_strv_contains((const char *const *)withheld, *all))
			*end++ = *all;
	return left;
}

static void put_opening(struct diameter_writer *answer, const struct pcrf_session *session,
			const struct pcrf_policy *policy)
{
	struct pcrf_rule_set while_off = {
		names_without(policy->install.rules, policy->off_remove.rules),
		names_without(policy->install.bases, policy->off_remove.bases),
	};

	gx_put_features(answer, 1, GX_FEATURES_RELEASES);
	gx_put_features(answer, 2,
			GX_FEATURE_EXTENDED_RATES |
				(session->has_feature ? GX_FEATURE_DATA_OFF : 0));
	for (int event = 0; event < GX_EVENT_LIMIT; event++)
		if (policy->triggers & GX_EVENT(event))
			avp_put_u32(answer, AVP_EVENT_TRIGGER, event);

	put_rules(answer, AVP_CHARGING_RULE_INSTALL,
		  session->data_off ? &while_off : &policy->install);
	if (session->data_off)
		put_rules(answer, AVP_CHARGING_RULE_INSTALL, &policy->off_install);
	if (policy->has_ambr) {
		avp_open(answer, AVP_QOS_INFORMATION);
		gx_put_rates(answer, GX_AMBR, policy->ambr, true);
		avp_close(answer);
	}
	g_free(while_off.rules);
	g_free(while_off.bases);
}

static void put_renewals(struct diameter_writer *answer, const struct pcrf_policy *policy,
			 bool grants)
{
	if (policy->revalidate_ms)
		avp_put_time(answer, AVP_REVALIDATION_TIME,
			     time(NULL) + policy->revalidate_ms / 1000);
	if (!policy->grant || !grants)
		return;

	avp_open(answer, AVP_USAGE_MONITORING_INFORMATION);
	avp_put_text(answer, AVP_MONITORING_KEY, USAGE_KEY);
	avp_open(answer, AVP_GRANTED_SERVICE_UNIT);
	avp_put_u64(answer, AVP_CC_TOTAL_OCTETS, policy->grant);
	avp_close(answer);
	avp_put_u32(answer, AVP_USAGE_MONITORING_LEVEL, GX_SESSION_LEVEL);
	avp_close(answer);
}

static void note_failures(json_t *failed, struct diameter_avp body)
{
	char name[GX_NAME_SIZE];
	uint32_t code;

	avp_for_each(report, body, AVP_CHARGING_RULE_REPORT) {
		if (!avp_get_u32(report, AVP_RULE_FAILURE_CODE, &code))
			continue;
		avp_for_each(avp, report, AVP_ANY)
			if ((avp_is(avp, AVP_CHARGING_RULE_NAME) ||
			     avp_is(avp, AVP_CHARGING_RULE_BASE_NAME)) &&
			    avp_text(avp, name, sizeof(name)) &&
			    json_object_size(failed) < MAX_FAILED_RULES)
				json_object_set_new(failed, name, json_integer(code));
	}
}

static void note_request(struct pcrf_session *session, struct diameter_avp body)
{
	uint32_t status;

	if (session->has_feature && avp_get_u32(body, AVP_GX_PS_DATA_OFF_STATUS, &status))
		session->data_off = status == DIAMETER_DATA_OFF_ACTIVE;

	avp_for_each(usage, body, AVP_USAGE_MONITORING_INFORMATION) {
		struct diameter_avp unit = avp_find(usage, AVP_USED_SERVICE_UNIT);
		uint64_t uplink = 0, downlink = 0;

		avp_get_u64(unit, AVP_CC_INPUT_OCTETS, &uplink);
		avp_get_u64(unit, AVP_CC_OUTPUT_OCTETS, &downlink);
		session->used[0] += uplink;
		session->used[1] += downlink;
	}

	if (avp_find(body, AVP_CHARGING_RULE_REPORT).data) {
		session->failed_rules = session->failed_rules ?: json_object();
		note_failures(session->failed_rules, body);
	}
}

static struct pcrf_session *open_session(const char *id, const struct diameter_incoming *request)
{
	struct pcrf_session *session = g_new0(struct pcrf_session, 1);
	struct diameter_avp body = request->message.body;
	uint32_t type;

	session->id = g_strdup(id);
	session->route = request->route;
	session->has_feature =
		config->data_off_feature && gx_get_features(body, 2) & GX_FEATURE_DATA_OFF;
	avp_get_text(body, AVP_CALLED_STATION_ID, session->apn, sizeof(session->apn));
	for (char *at = session->apn; *at; at++)
		*at = g_ascii_tolower(*at);
	avp_for_each(subscription, body, AVP_SUBSCRIPTION_ID)
		if (avp_get_u32(subscription, AVP_SUBSCRIPTION_ID_TYPE, &type) &&
		    type == SUBSCRIPTION_ID_IMSI)
			avp_get_text(subscription, AVP_SUBSCRIPTION_ID_DATA, session->imsi,
				     sizeof(session->imsi));

	g_hash_table_replace(sessions, session->id, session);
	return session;
}

static void put_update(struct diameter_writer *answer, struct pcrf_session *session,
		       const struct pcrf_policy *policy, bool was_off)
{
	bool off = session->data_off;

	session->updates++;
	if (off == was_off)
		return;

	counter_increment(&pcrf_switch_reports);
	log_info("%s/%s: data is %s", session->imsi, session->apn, off ? "off" : "on");
	put_rules(answer, AVP_CHARGING_RULE_REMOVE,
		  off ? &policy->off_remove : &policy->off_install);
	put_rules(answer, AVP_CHARGING_RULE_INSTALL,
		  off ? &policy->off_install : &policy->off_remove);
}

static struct diameter_writer *start_answer(const struct diameter_incoming *request,
					    uint32_t result)
{
	struct diameter_writer *answer = diameter_answer(request, result);

	counter_add(&pcrf_refusals, !diameter_is_success(result));
	avp_put_u32(answer, AVP_AUTH_APPLICATION_ID, DIAMETER_APPLICATION_GX);
	avp_for_each(avp, request->message.body, AVP_ANY)
		if (avp_is(avp, AVP_CC_REQUEST_TYPE) || avp_is(avp, AVP_CC_REQUEST_NUMBER))
			avp_put_copy(answer, avp);
	return answer;
}

static struct diameter_writer *serve(const struct diameter_incoming *request,
				     struct pcrf_session *session, uint32_t type)
{
	const struct pcrf_policy *policy = pcrf_policy_for(config, session->imsi, session->apn);
	uint32_t result = policy ? policy->result : DIAMETER_USER_UNKNOWN;
	struct diameter_avp body = request->message.body;
	bool was_off = session->data_off;
	struct diameter_writer *answer;

	note_request(session, body);
	if (type == CC_REQUEST_TERMINATION || !policy || !diameter_is_success(result)) {
		g_hash_table_remove(sessions, session->id);
		return start_answer(request,
				    type == CC_REQUEST_TERMINATION ? DIAMETER_SUCCESS : result);
	}

	answer = start_answer(request, result);
	if (type == CC_REQUEST_INITIAL)
		put_opening(answer, session, policy);
	else
		put_update(answer, session, policy, was_off);
	put_renewals(answer, policy,
		     type == CC_REQUEST_INITIAL ||
			     avp_find(body, AVP_USAGE_MONITORING_INFORMATION).data);
	return answer;
}

static struct diameter_writer *decide(const struct diameter_incoming *request)
{
	static struct counter *const counters[] = { &pcrf_initial_requests, &pcrf_update_requests,
						    &pcrf_termination_requests };
	struct diameter_avp body = request->message.body;
	struct pcrf_session *session;
	char id[2 * DIAMETER_NAME_SIZE];
	uint32_t type;

	if (request->message.command != DIAMETER_CREDIT_CONTROL)
		return diameter_answer(request, DIAMETER_COMMAND_UNSUPPORTED);
	if (!avp_get_u32(body, AVP_CC_REQUEST_TYPE, &type))
		return start_answer(request, DIAMETER_MISSING_AVP);
	if (!avp_get_text(body, AVP_SESSION_ID, id, sizeof(id)) || type < CC_REQUEST_INITIAL ||
	    type > CC_REQUEST_TERMINATION)
		return start_answer(request, DIAMETER_INVALID_AVP_VALUE);

	counter_increment(counters[type - CC_REQUEST_INITIAL]);
	if (type == CC_REQUEST_INITIAL && g_hash_table_size(sessions) >= MAX_SESSIONS)
		return start_answer(request, DIAMETER_TOO_BUSY);

	session = type == CC_REQUEST_INITIAL ? open_session(id, request) :
					       g_hash_table_lookup(sessions, id);
	return session ? serve(request, session, type) :
			 start_answer(request, DIAMETER_UNKNOWN_SESSION_ID);
}

static void on_request(struct diameter_incoming *request)
{
	diameter_reply(request, decide(request));
}

static json_t *describe(const struct pcrf_session *session)
{
	return json_pack("{so so sb sI sI sI so}", "imsi", control_text(session->imsi), "apn",
			 control_text(session->apn), "data_off", session->data_off, "updates",
			 (json_int_t)session->updates, "uplink_bytes", (json_int_t)session->used[0],
			 "downlink_bytes", (json_int_t)session->used[1], "failed_rules",
			 json_deep_copy(session->failed_rules) ?: json_object());
}

/* The cursor holds the identifiers of the sessions that are yet to be shown. */
static json_t *next_row(void *cursor)
{
	struct pcrf_session *session = NULL;
	GPtrArray *ids = cursor;

	while (ids->len && !session) {
		session = g_hash_table_lookup(sessions, ids->pdata[ids->len - 1]);
		g_ptr_array_remove_index(ids, ids->len - 1);
	}
	return session ? describe(session) : NULL;
}

static void list_sessions(struct control_request *request, int argc, const char *const *argv)
{
	GPtrArray *ids = g_ptr_array_new_with_free_func(g_free);
	struct pcrf_session *session;
	GHashTableIter at;

	g_hash_table_iter_init(&at, sessions);
	while (g_hash_table_iter_next(&at, NULL, (void **)&session))
		if (!argc || !strcmp(session->imsi, argv[0]))
			g_ptr_array_add(ids, g_strdup(session->id));
	control_stream(request, next_row, (GDestroyNotify)g_ptr_array_unref, ids);
}

static void on_re_auth_answer(void *context, const struct diameter_response *response)
{
	json_t *failed;

	if (response->outcome != DIAMETER_ANSWERED) {
		control_fail(context, "the gateway did not answer");
		return;
	}
	failed = json_object();
	note_failures(failed, response->answer.body);
	control_reply(context, json_pack("{sI so}", "result", (json_int_t)response->result,
					 "failed_rules", failed));
}

static gboolean has_name(void *id, void *value, void *context)
{
	const struct pcrf_session *session = value;
	const char *const *name = context;

	return !strcmp(session->imsi, name[0]) && !g_ascii_strcasecmp(session->apn, name[1]);
}

/* @argv is IMSI, APN and the rules, to which @action is done. */
static void re_authorize(struct control_request *request, int argc, const char *const *argv,
			 uint32_t action)
{
	struct pcrf_session *session = g_hash_table_find(sessions, has_name, (void *)argv);
	struct pcrf_rule_set set = { .bases = (char *[]){ NULL } };
	struct diameter_writer *writer;

	if (!session) {
		control_fail(request, "%s has no session on %s", argv[0], argv[1]);
		return;
	}

	writer = diameter_request(DIAMETER_APPLICATION_GX, DIAMETER_RE_AUTH, session->id);
	avp_put_u32(writer, AVP_RE_AUTH_REQUEST_TYPE, 0);
	if (action == AVP_SESSION_RELEASE_CAUSE)
		avp_put_u32(writer, action, 0);

	set.rules = g_new0(char *, argc);
	memcpy(set.rules, argv + 2, (argc - 2) * sizeof(*argv));
	put_rules(writer, action, &set);
	g_free(set.rules);
	diameter_send(writer, session->route, false, on_re_auth_answer, request);
}

static void install(struct control_request *request, int argc, const char *const *argv)
{
	re_authorize(request, argc, argv, AVP_CHARGING_RULE_INSTALL);
}

static void uninstall(struct control_request *request, int argc, const char *const *argv)
{
	re_authorize(request, argc, argv, AVP_CHARGING_RULE_REMOVE);
}

static void release(struct control_request *request, int argc, const char *const *argv)
{
	re_authorize(request, argc, argv, AVP_SESSION_RELEASE_CAUSE);
}

/* All roles are one program, so these commands exist in the others too. */
#define PCRF_COMMAND(function, ...)                                            \
	static void run_##function(struct control_request *request, int argc,  \
				   const char *const *argv)                    \
	{                                                                      \
		if (sessions)                                                  \
			function(request, argc, argv);                         \
		else                                                           \
			control_fail(request, "this simulator is not a PCRF"); \
	}                                                                      \
	CONTROL_COMMAND(pcrf_##function, .run = run_##function, __VA_ARGS__)

PCRF_COMMAND(list_sessions, .name = "pcrf sessions", .arguments = "[IMSI]", .max_arguments = 1,
	     .help = "the Gx sessions, and what the gateway has reported of them");
PCRF_COMMAND(install, .name = "pcrf install", .arguments = "IMSI APN RULE...", .min_arguments = 3,
	     .max_arguments = 18, .help = "install rules in a session");
PCRF_COMMAND(uninstall, .name = "pcrf remove", .arguments = "IMSI APN RULE...", .min_arguments = 3,
	     .max_arguments = 18, .help = "remove rules from a session");
PCRF_COMMAND(release, .name = "pcrf release", .arguments = "IMSI APN", .min_arguments = 2,
	     .max_arguments = 2, .help = "ask the gateway to end a session");

static bool start(void *first)
{
	static const struct diameter_application gx = { .name = "gx",
							.id = DIAMETER_APPLICATION_GX,
							.vendor = VENDOR_3GPP,
							.request = on_request };

	config = first;
	sessions = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, session_free);
	diameter_attach(&gx, NULL);
	return diameter_start(daemon_loop(), &config->diameter);
}

static void reload(void *next)
{
	pcrf_config_free(config);
	config = next;
}

static void status(json_t *object)
{
	json_object_set_new(object, "sessions", json_integer(g_hash_table_size(sessions)));
}

static void stop(void)
{
	diameter_stop();
	g_clear_pointer(&sessions, g_hash_table_unref);
	g_clear_pointer(&config, pcrf_config_free);
}

SIM_ROLE(pcrf, .about = "a PCRF that gives out the rules of its file over Gx",
	 .configure = pcrf_configure, .discard = pcrf_config_free, .start = start, .reload = reload,
	 .status = status, .stop = stop);
