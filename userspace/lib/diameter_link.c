// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Carries messages, as octets, between the event loop and freeDiameter's threads.
 *
 * freeDiameter checks what arrives against its own grammar. It drops an answer that fails without
 * telling anyone, and on some it aborts. So each message of our applications is put into an
 * envelope as it arrives, a private command with the octets in one AVP, which always passes.
 */
#include <freeDiameter/extension.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "lib/counter.h"
#include "lib/diameter_private.h"

#define ENVELOPE_COMMAND 16777214 /* experimental (RFC 6733 11.2.1); never sent */
#define AVP_CODE_CLASS 25
#define MAX_INBOX 4096
#define MAX_OUTBOX 32768
#define BATCH 64 /* messages in one turn of the loop */
#define PATIENCE_MS 1000

COUNTER(diameter_unsent, "Diameter messages dropped because the sending queue was full");

struct parcel {
	GByteArray *octets;
	struct msg *request; /* a peer's, which this is or answers */
	uint64_t token;      /* for one of ours: the attempt, then 16 bits of peer */
	uint64_t lifetime_ms;
};

static GAsyncQueue *inbox, *outbox;
static int doorbell = -1;
static struct event *doorbell_event;
static pthread_t sender;
static bool sending, closed;
static struct parcel last_parcel;
static struct dict_object *contents_model, *realm_model;

static void parcel_free(void *pointer)
{
	struct parcel *parcel = pointer;

	if (parcel == &last_parcel)
		return;
	if (parcel->octets)
		g_byte_array_unref(parcel->octets);
	if (parcel->request)
		fd_msg_free(parcel->request);
	g_free(parcel);
}

static bool is_closed(void)
{
	return __atomic_load_n(&closed, __ATOMIC_RELAXED);
}

static void add_octets(struct msg *message, struct dict_object *model, void *data, size_t size)
{
	union avp_value value = { .os = { .data = data, .len = size } };
	struct avp *avp;

	if (fd_msg_avp_new(model, 0, &avp))
		return;
	if (fd_msg_avp_setvalue(avp, &value) || fd_msg_avp_add(message, MSG_BRW_LAST_CHILD, avp))
		fd_msg_free(avp);
}

static void wrap(struct msg *message, struct msg_hdr *header)
{
	uint8_t *octets;
	struct avp *avp;
	size_t size;

	if (fd_msg_bufferize(message, &octets, &size))
		return;
	while (!fd_msg_browse(message, MSG_BRW_FIRST_CHILD, &avp, NULL) && avp)
		fd_msg_free(avp);

	header->msg_code = ENVELOPE_COMMAND;
	header->msg_flags &= ~CMD_FLAG_ERROR;
	add_octets(message, contents_model, octets, size);
	add_octets(message, realm_model, fd_g_config->cnf_diamrlm, fd_g_config->cnf_diamrlm_len);
	free(octets);
}

static GByteArray *unwrap(struct msg *message)
{
	struct avp_hdr *contents;
	struct msg_hdr *header;
	struct avp *avp;

	if (fd_msg_hdr(message, &header) || header->msg_code != ENVELOPE_COMMAND ||
	    fd_msg_browse(message, MSG_BRW_FIRST_CHILD, &avp, NULL) || !avp ||
	    fd_msg_avp_hdr(avp, &contents) || contents->avp_code != AVP_CODE_CLASS ||
	    !contents->avp_value)
		return NULL;
	return g_byte_array_append(g_byte_array_new(), contents->avp_value->os.data,
				   contents->avp_value->os.len);
}

/* freeDiameter asserts that it has read the Result-Code of a faulty base protocol answer. */
static void read_result_first(struct msg *answer)
{
	struct avp *avp = NULL, *next;
	struct avp_hdr *header;
	struct fd_pei fault;

	for (fd_msg_browse(answer, MSG_BRW_FIRST_CHILD, &avp, NULL); avp; avp = next) {
		if (fd_msg_browse(avp, MSG_BRW_NEXT, &next, NULL) || fd_msg_avp_hdr(avp, &header))
			return;
		if (header->avp_code == AC_RESULT_CODE && !(header->avp_flags & AVP_FLAG_VENDOR) &&
		    fd_msg_parse_dict(avp, fd_g_config->cnf_dict, &fault))
			fd_msg_free(avp);
	}
}

static void on_received(enum fd_hook_type type, struct msg *message, struct peer_hdr *peer,
			void *other, struct fd_hook_permsgdata *data, void *context)
{
	struct msg_hdr *header;

	if (!peer || fd_msg_hdr(message, &header))
		return;

	if (header->msg_flags & CMD_FLAG_REQUEST) {
		if (diameter_attachment_of(header->msg_appl))
			wrap(message, header);
	} else if (fd_msg_is_routable(message)) {
		wrap(message, header);
	} else {
		read_result_first(message);
	}
}

/* A full inbox stops the reading of the connections, and so slows the peers down. */
static void deliver(GByteArray *octets, struct msg *request, uint64_t token)
{
	struct parcel *parcel = g_new(struct parcel, 1);
	int state;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	*parcel = (struct parcel){ .octets = octets, .request = request, .token = token };
	while (g_async_queue_length(inbox) >= MAX_INBOX && !is_closed())
		usleep(1000);

	if (is_closed()) {
		parcel_free(parcel);
	} else {
		g_async_queue_push(inbox, parcel);
		eventfd_write(doorbell, 1);
	}
	pthread_setcancelstate(state, NULL);
}

static int on_request(struct msg **request, struct avp *avp, struct session *session, void *context,
		      enum disp_action *action)
{
	GByteArray *octets = unwrap(*request);

	if (octets)
		deliver(octets, g_steal_pointer(request), 0);
	return 0;
}

/* An answer without an envelope is freeDiameter's own: the peer is not connected. */
static void on_answer(void *token, struct msg **answer)
{
	GByteArray *octets = unwrap(*answer);

	fd_msg_free(g_steal_pointer(answer));
	deliver(octets, NULL, GPOINTER_TO_SIZE(token));
}

static void on_expiry(void *token, DiamId_t peer, size_t size, struct msg **request)
{
	fd_msg_free(g_steal_pointer(request));
}

/* The loop chose the peer, and does the failover too. */
static int route_request(void *context, struct msg **request, struct fd_list *candidates)
{
	const struct diameter_peer *peer;
	void *token = NULL;

	fd_msg_anscb_get(*request, NULL, NULL, &token);
	peer = token && !is_closed() ? diameter_node.peers[GPOINTER_TO_SIZE(token) & UINT16_MAX] :
				       NULL;

	for (struct fd_list *at = candidates->next; at != candidates; at = at->next) {
		struct rtd_candidate *candidate = (struct rtd_candidate *)at;
		bool chosen = peer && !strcasecmp(candidate->diamid, peer->identity);

		candidate->score = chosen ? FD_SCORE_FINALDEST : FD_SCORE_NO_DELIVERY;
	}
	return 0;
}

static struct msg *message_from(const GByteArray *octets)
{
	uint8_t *copy = malloc(octets->len);
	struct msg *message = NULL;

	if (!copy)
		return NULL;
	memcpy(copy, octets->data, octets->len);
	fd_msg_parse_buffer(&copy, octets->len, &message);
	free(copy);
	return message;
}

/* freeDiameter drops answers while it is still testing a client that has just come back. */
static void wait_while_reopening(struct msg *request)
{
	struct peer_hdr *peer;
	DiamId_t name;
	size_t size;

	if (!diameter_node.config.listen.port || fd_msg_source_get(request, &name, &size) || !name)
		return;
	for (int waited_ms = 0; waited_ms < PATIENCE_MS; waited_ms++) {
		if (fd_peer_getbyid(name, size, 0, &peer) || !peer ||
		    fd_peer_get_state(peer) != STATE_REOPEN)
			return;
		usleep(1000);
	}
}

static void send_parcel(struct parcel *parcel)
{
	struct msg *message = message_from(parcel->octets);
	struct timespec expiry;

	if (!message)
		return;

	if (!parcel->request) {
		clock_gettime(CLOCK_REALTIME, &expiry);
		expiry.tv_sec += parcel->lifetime_ms / 1000 + 1;
		fd_msg_send_timeout(&message, on_answer, GSIZE_TO_POINTER(parcel->token), on_expiry,
				    &expiry);
	} else if (!fd_msg_answ_associate(message, parcel->request)) {
		wait_while_reopening(g_steal_pointer(&parcel->request));
		fd_msg_send(&message, NULL, NULL);
	}
	if (message)
		fd_msg_free(message);
}

/* Sending can block, so it has a thread of its own. */
static void *send_parcels(void *unused)
{
	struct parcel *parcel;

	while ((parcel = g_async_queue_pop(outbox)) != &last_parcel) {
		if (!is_closed())
			send_parcel(parcel);
		parcel_free(parcel);
	}
	return NULL;
}

static void post(struct parcel contents)
{
	struct parcel *parcel = g_memdup2(&contents, sizeof(contents));

	if (!sending || !parcel->octets) {
		parcel_free(parcel);
	} else if (g_async_queue_length(outbox) >= MAX_OUTBOX) {
		counter_increment(&diameter_unsent);
		parcel_free(parcel);
	} else {
		g_async_queue_push(outbox, parcel);
	}
}

void diameter_link_send(GByteArray *octets, const struct diameter_peer *peer, uint32_t attempt,
			uint64_t lifetime_ms)
{
	post((struct parcel){ .octets = octets,
			      .token = (uint64_t)attempt << 16 | peer->index,
			      .lifetime_ms = lifetime_ms });
}

void diameter_link_reply(void *handle, GByteArray *octets)
{
	post((struct parcel){ .octets = octets, .request = handle });
}

static void open_parcel(struct parcel *parcel)
{
	const uint8_t *octets = parcel->octets ? parcel->octets->data : NULL;
	size_t size = parcel->octets ? parcel->octets->len : 0;
	DiamId_t peer = NULL;

	if (!parcel->request)
		diameter_take_answer(parcel->token >> 16, octets, size);
	else if (!fd_msg_source_get(parcel->request, &peer, NULL) && peer)
		diameter_take_request(g_steal_pointer(&parcel->request), peer, octets, size);
}

static void on_doorbell(evutil_socket_t unused, short what, void *context)
{
	struct parcel *parcel;
	eventfd_t rings;

	eventfd_read(doorbell, &rings);
	for (int i = 0; i < BATCH; i++) {
		parcel = g_async_queue_try_pop(inbox);
		if (!parcel)
			return;
		open_parcel(parcel);
		parcel_free(parcel);
	}
	eventfd_write(doorbell, 1);
}

static bool define_envelope(struct dictionary *dictionary)
{
	struct dict_cmd_data request = { ENVELOPE_COMMAND, "Envelope-Request", CMD_FLAG_REQUEST,
					 CMD_FLAG_REQUEST };
	struct dict_cmd_data answer = { ENVELOPE_COMMAND, "Envelope-Answer", CMD_FLAG_REQUEST, 0 };

	return !fd_dict_new(dictionary, DICT_COMMAND, &request, NULL, NULL) &&
	       !fd_dict_new(dictionary, DICT_COMMAND, &answer, NULL, NULL) &&
	       !fd_dict_search(dictionary, DICT_AVP, AVP_BY_NAME, "Class", &contents_model,
			       ENOENT) &&
	       !fd_dict_search(dictionary, DICT_AVP, AVP_BY_NAME, "Destination-Realm", &realm_model,
			       ENOENT);
}

bool diameter_link_start(void)
{
	static struct fd_hook_hdl *hook;

	inbox = g_async_queue_new();
	outbox = g_async_queue_new();
	doorbell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	doorbell_event =
		event_new(diameter_node.loop, doorbell, EV_READ | EV_PERSIST, on_doorbell, NULL);

	sending = doorbell >= 0 && !event_add(doorbell_event, NULL) &&
		  define_envelope(fd_g_config->cnf_dict) &&
		  !fd_hook_register(HOOK_MASK(HOOK_MESSAGE_RECEIVED), on_received, NULL, NULL,
				    &hook) &&
		  !fd_rt_out_register(route_request, NULL, -1, NULL) &&
		  !fd_disp_register(on_request, DISP_HOW_ANY, NULL, NULL, NULL) &&
		  !pthread_create(&sender, NULL, send_parcels, NULL);
	return sending;
}

static bool has_backlog(void)
{
	int queued = 0;

	fd_stat_getstats(STAT_G_OUTGOING, NULL, &queued, NULL, NULL, NULL, NULL, NULL, NULL);
	return queued > 0 || g_async_queue_length(outbox) >= 0;
}

void diameter_link_drain(void)
{
	struct parcel *parcel;

	g_clear_pointer(&doorbell_event, event_free);
	if (!sending)
		return;

	/* The length is negative once the sender waits for more. */
	for (int waited_ms = 0; waited_ms < PATIENCE_MS && has_backlog(); waited_ms++)
		usleep(1000);

	sending = false;
	__atomic_store_n(&closed, true, __ATOMIC_RELAXED);
	g_async_queue_push(outbox, &last_parcel);
	pthread_join(sender, NULL);
	while ((parcel = g_async_queue_try_pop(inbox)))
		parcel_free(parcel);
}
