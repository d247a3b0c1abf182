// SPDX-License-Identifier: GPL-2.0-or-later
#include "push/report.h"

#include "lib/counter.h"
#include "lib/daemon.h"
#include "lib/http_client.h"
#include "lib/log.h"
#include "lib/timer.h"
#include "push/ppg.h"

#define IN_FLIGHT_PER_SENDER 16
#define TRIES_MAX 10
#define DOUBLINGS_MAX 6

COUNTER(results_notified, "Result notifications that a sender took");
COUNTER(results_abandoned, "Result notifications that were given up");

struct report {
	GList link;
	struct delivery *delivery;
	unsigned int tries;
	struct event *retry;
};

static struct http_client *client;
static GQueue reports;

static void free_report(struct report *report)
{
	g_queue_unlink(&reports, &report->link);
	g_clear_pointer(&report->retry, event_free);
	g_free(report);
}

static void finish(struct report *report, const char *fault)
{
	const struct message *message = report->delivery->message;

	counter_increment(fault ? &results_abandoned : &results_notified);
	if (fault)
		log_limited("%s: the result of push %s is not notified to %s: %s",
			    message->outbox->sender, message->push_id, message->notify_url, fault);
	delivery_reported(report->delivery);
	free_report(report);
}

static void on_posted(void *argument, const char *fault);

static void post_waiting(struct outbox *outbox)
{
	while (outbox->reports.length && outbox->reports_in_flight < IN_FLIGHT_PER_SENDER &&
	       !ppg.stopping) {
		struct report *report = g_queue_pop_head(&outbox->reports);
		const struct message *message = report->delivery->message;
		struct pap_result result = delivery_result(report->delivery);
		g_autofree char *document = NULL;

		if (!sender_may_notify(sender_find(outbox->sender), message->notify_url)) {
			finish(report, "the sender's account no longer allows it");
			continue;
		}

		outbox->reports_in_flight++;
		document = pap_encode_notification(ppg.config->domain, message->push_id,
						   message->received_ms, &result);
		http_post(client, message->notify_url, "application/xml", document, on_posted,
			  report);
	}
}

static void enqueue(struct report *report)
{
	struct outbox *outbox = report->delivery->message->outbox;

	g_queue_push_tail(&outbox->reports, report);
	post_waiting(outbox);
}

static void on_retry(evutil_socket_t fd, short what, void *report)
{
	enqueue(report);
}

static void on_posted(void *argument, const char *fault)
{
	struct report *report = argument;
	struct outbox *outbox = report->delivery->message->outbox;

	outbox->reports_in_flight--;
	if (!fault || ++report->tries == TRIES_MAX) {
		finish(report, fault);
	} else {
		log_limited("%s: a result notification will be tried again: %s", outbox->sender,
			    fault);
		if (!report->retry)
			report->retry = evtimer_new(daemon_loop(), on_retry, report);
		timer_start(report->retry,
			    (int64_t)ppg.config->retry_ms << MIN(report->tries - 1, DOUBLINGS_MAX));
	}
	post_waiting(outbox);
}

static void on_stored(void *report, bool durable)
{
	enqueue(report);
}

void report_when_stored(struct delivery *delivery)
{
	struct report *report = g_new0(struct report, 1);

	report->link.data = report;
	report->delivery = delivery;
	g_queue_push_tail_link(&reports, &report->link);
	store_sync(ppg.store, on_stored, report);
}

void reports_start(void)
{
	client = http_client_new(daemon_loop(), ppg.config->ca);
}

void reports_stop(void)
{
	g_clear_pointer(&client, http_client_free);
	while (reports.head)
		free_report(reports.head->data);
}
