// SPDX-License-Identifier: GPL-2.0-or-later
#include "gateway/policy/post.h"

#include <curl/curl.h>

#include "lib/daemon.h"

struct post {
	CURL *transfer;
	struct curl_slist *headers;
	post_done *done;
	void *context;
};

static CURLM *client;
static struct event *timer;
static GHashTable *watchers; /* the event of each socket */
static GQueue posts;

static void post_free(struct post *post)
{
	g_queue_remove(&posts, post);
	curl_multi_remove_handle(client, post->transfer);
	curl_easy_cleanup(post->transfer);
	curl_slist_free_all(post->headers);
	g_free(post);
}

static void finish(CURL *transfer, CURLcode result)
{
	struct post *post, ended;
	long status = 0;

	curl_easy_getinfo(transfer, CURLINFO_PRIVATE, (char **)&post);
	if (result == CURLE_OK)
		curl_easy_getinfo(transfer, CURLINFO_RESPONSE_CODE, &status);

	ended = *post;
	post_free(post);
	ended.done(ended.context, status, curl_easy_strerror(result));
}

static void on_event(evutil_socket_t socket, short what, void *unused)
{
	int ready =
		(what & EV_READ ? CURL_CSELECT_IN : 0) | (what & EV_WRITE ? CURL_CSELECT_OUT : 0);
	CURLMsg *message;
	int count;

	curl_multi_socket_action(client, ready ? socket : CURL_SOCKET_TIMEOUT, ready, &count);
	while ((message = curl_multi_info_read(client, &count)))
		if (message->msg == CURLMSG_DONE)
			finish(message->easy_handle, message->data.result);
}

static int watch_socket(CURL *transfer, curl_socket_t socket, int wanted, void *unused, void *own)
{
	short what =
		(wanted & CURL_POLL_IN ? EV_READ : 0) | (wanted & CURL_POLL_OUT ? EV_WRITE : 0);
	struct event *watcher;

	g_hash_table_remove(watchers, GINT_TO_POINTER(socket));
	if (!what)
		return 0;

	watcher = event_new(daemon_loop(), socket, what | EV_PERSIST, on_event, NULL);
	g_hash_table_insert(watchers, GINT_TO_POINTER(socket), watcher);
	return event_add(watcher, NULL);
}

static int set_timer(CURLM *multi, long ms, void *unused)
{
	if (ms < 0)
		return evtimer_del(timer);
	return evtimer_add(timer, &((struct timeval){ ms / 1000, ms % 1000 * 1000 }));
}

static size_t discard(char *data, size_t size, size_t count, void *unused)
{
	return size * count;
}

static bool start_client(void)
{
	if (curl_global_init(CURL_GLOBAL_DEFAULT) || !(client = curl_multi_init()))
		return false;

	timer = evtimer_new(daemon_loop(), on_event, NULL);
	watchers = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)event_free);
	curl_multi_setopt(client, CURLMOPT_SOCKETFUNCTION, watch_socket);
	curl_multi_setopt(client, CURLMOPT_TIMERFUNCTION, set_timer);
	return true;
}

static void set_options(struct post *post, const struct notice_config *server, const char *body)
{
	CURL *transfer = post->transfer;

	curl_easy_setopt(transfer, CURLOPT_URL, server->url);
	curl_easy_setopt(transfer, CURLOPT_PROXY, "");
	curl_easy_setopt(transfer, CURLOPT_NOSIGNAL, 1L);
	/* Else giving up on a request waits for its name lookup to end. */
	curl_easy_setopt(transfer, CURLOPT_QUICK_EXIT, 1L);
	curl_easy_setopt(transfer, CURLOPT_TIMEOUT_MS, (long)server->timeout_ms);
	curl_easy_setopt(transfer, CURLOPT_USERAGENT, "sluiced/" SLUICE_VERSION);
	curl_easy_setopt(transfer, CURLOPT_HTTPHEADER, post->headers);
	curl_easy_setopt(transfer, CURLOPT_COPYPOSTFIELDS, body);
	curl_easy_setopt(transfer, CURLOPT_WRITEFUNCTION, discard);
	curl_easy_setopt(transfer, CURLOPT_PRIVATE, post);

	if (server->ca) {
		curl_easy_setopt(transfer, CURLOPT_CAINFO, server->ca);
		curl_easy_setopt(transfer, CURLOPT_CAPATH, NULL);
	}
	if (server->token) {
		curl_easy_setopt(transfer, CURLOPT_HTTPAUTH, CURLAUTH_BEARER);
		curl_easy_setopt(transfer, CURLOPT_XOAUTH2_BEARER, server->token);
	}
}

bool post_json(const struct notice_config *server, const char *body, post_done *done, void *context)
{
	struct post *post;

	if (!client && !start_client())
		return false;

	post = g_new(struct post, 1);
	*post = (struct post){ curl_easy_init(),
			       curl_slist_append(NULL, "Content-Type: application/json"), done,
			       context };
	g_queue_push_tail(&posts, post);
	set_options(post, server, body);

	if (curl_multi_add_handle(client, post->transfer) == CURLM_OK)
		return true;
	post_free(post);
	return false;
}

unsigned int post_count(void)
{
	return posts.length;
}

void post_stop(void)
{
	if (!client)
		return;

	while (posts.head)
		post_free(posts.head->data);
	g_clear_pointer(&client, curl_multi_cleanup);
	g_clear_pointer(&watchers, g_hash_table_unref);
	g_clear_pointer(&timer, event_free);
	curl_global_cleanup();
}
