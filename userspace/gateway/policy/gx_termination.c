// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * CCR-Terminations go out a few at a time. When an SGW fails, all of its sessions end at once, and
 * their requests must neither overflow Diameter's queue nor make those of live sessions wait.
 */
#include "gateway/policy/gx.h"
#include "lib/counter.h"

#define MAX_ON_THEIR_WAY 256

COUNTER(gx_terminations_lost, "CCR-Terminations that no PCRF answered, or that found no room");

struct termination {
	uint16_t route;
	uint32_t size;
	uint8_t octets[];
};

static GQueue waiting;
static unsigned int on_their_way;

static void send_some(void);

static void on_answer(void *context, const struct diameter_response *response)
{
	counter_add(&gx_terminations_lost, response->outcome != DIAMETER_ANSWERED);
	on_their_way--;
	send_some();
}

static void send_some(void)
{
	while (waiting.length && on_their_way < MAX_ON_THEIR_WAY) {
		struct termination *next = g_queue_pop_head(&waiting);
		const GByteArray request = { next->octets, next->size };

		on_their_way++;
		diameter_send(diameter_writer_copy(&request, 0), next->route,
			      policy_config()->gx_failover, on_answer, NULL);
		g_free(next);
	}
}

void gx_terminate(struct gx_session *gx)
{
	g_autoptr(GByteArray) request = diameter_writer_finish(gx_termination_request(gx));
	struct termination *termination;

	if (waiting.length >= gateway_config()->max_sessions) {
		counter_increment(&gx_terminations_lost);
		return;
	}

	termination = g_malloc(sizeof(*termination) + request->len);
	termination->route = gx->state.route;
	termination->size = request->len;
	memcpy(termination->octets, request->data, request->len);
	g_queue_push_tail(&waiting, termination);
	send_some();
}

bool gx_terminations_pending(void)
{
	return on_their_way;
}

void gx_terminations_free(void)
{
	g_queue_clear_full(&waiting, g_free);
}
