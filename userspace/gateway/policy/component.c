// SPDX-License-Identifier: GPL-2.0-or-later
/* Joins Gx, the operator container, the notice to the IMS and inspection to the session model. */
#include "gateway/component.h"

#include "gateway/policy/container.h"
#include "gateway/policy/gx.h"
#include "gateway/policy/inspect.h"
#include "gateway/policy/notice.h"
#include "lib/daemon.h"

static bool start(void)
{
	gx_start();
	return replay_start() && inspect_prepare();
}

/* By now charging has attached Gy, so one capabilities exchange names both. */
static bool open_diameter(void)
{
	return diameter_start(daemon_loop(), &policy_config()->diameter);
}

static void reloaded(const struct gateway_config *old)
{
	const struct gateway_config *config = gateway_config();
	bool authority_changed = false;
	struct session *session;
	uint32_t cursor = 0;

	inspect_prepare();
	for (size_t i = 0; i < config->apn_count; i++)
		authority_changed |= config->apns[i].pcrf_authority != old->apns[i].pcrf_authority;

	while (authority_changed && (session = session_next(&cursor)))
		if (gx_of(session) && gx_set_authority(gx_of(session)))
			session_commit(session, 0);
}

static bool busy(void)
{
	return gx_is_busy() || notice_is_busy();
}

static void stop(void)
{
	gx_stop();
	diameter_stop();
	notice_stop();
	inspect_stop();
	replay_stop();
}

static void changed(struct session *session, unsigned int what)
{
	gx_changed(session, what);
	notice_consider(session);
}

static void established(struct session *session)
{
	changed(session, 0);
}

static void stopped(struct session *session)
{
	notice_session_stopped(session);
	media_forget(session);
}

static void review_usage(struct session *session, unsigned int meter)
{
	struct gx_session *gx = gx_of(session);

	if (gx && gx->state.monitors)
		gx_wake(gx);
}

static const struct component policy = {
	.part = PART_POLICY,
	.configure = policy_configure,
	.free_config = policy_config_free,
	.start = start,
	.open = open_diameter,
	.reloaded = reloaded,
	.busy = busy,
	.stop = stop,
	.admit = gx_admit,
	.established = established,
	.changed = changed,
	.stopped = stopped,
	.ended = gx_ended,
	.describe = gx_describe,
	.meter_added = review_usage,
	.mark_reached = review_usage,
	.packet = inspect_packet,
	.rule_failed = gx_rule_failed,
	.rule_active = gx_rule_active,
	.containers = container_take,
	.qos_requested = gx_qos_requested,
	.qos_refused = gx_qos_refused,
};

REGISTRY_ADD(components, policy);
