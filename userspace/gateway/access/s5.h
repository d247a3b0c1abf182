/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The front end for GTPv2-C on S5/S8 (TS 29.274): what its files share. */
#ifndef SLUICE_GATEWAY_ACCESS_S5_H
#define SLUICE_GATEWAY_ACCESS_S5_H

#include "gateway/access/connection.h"
#include "gateway/access/request.h"
#include "proto/gtp2.h"

struct s5_request {
	struct request *request;
	struct octets datagram;
	struct gtp2_message message;
	struct session *session; /* that it is addressed to */
};

/* A handler has answered, or will, unless it returns the cause to refuse with. */
#define S5_HANDLED ((struct gtp2_cause){ 0 })
#define S5_CAUSE(name) ((struct gtp2_cause){ .value = GTP2_CAUSE_##name })
#define S5_FAULT(name, ie, instance) \
	((struct gtp2_cause){ GTP2_CAUSE_##name, GTP2_IE_##ie, instance })

extern const struct dialect s5_dialect;

/* s5.c */
/* Gives @answer the request's sequence number. */
void s5_answer(struct request *request, struct gtp2_message *answer);
void s5_refuse(const struct s5_request *request, struct gtp2_cause cause);
/* Reads a request that was held. */
void s5_recall(struct request *held, struct s5_request *request);
/* Of two addresses it takes the one of @like's family. Gives the cause if it is of no use. */
struct gtp2_cause s5_read_tunnel(const struct gtp_fteid *fteid, uint8_t instance,
				 const struct address *like, struct tunnel *tunnel);
struct gtp_fteid s5_our_fteid(enum gtp2_interface interface, uint32_t teid);

static inline struct options s5_options(const struct gtp2_message *message)
{
	return (struct options){ message->pco, message->epco };
}

/* s5_session.c */
struct gtp2_cause s5_create_session(struct s5_request *request);
struct gtp2_cause s5_delete_session(struct s5_request *request);
void s5_created(struct session *session, enum session_cause cause);

/* s5_mobility.c */
struct gtp2_cause s5_modify_bearer(struct s5_request *request);
struct gtp2_cause s5_change_notification(struct s5_request *request);
struct gtp2_cause s5_suspend_or_resume(struct s5_request *request);

/* s5_command.c */
struct gtp2_cause s5_bearer_resource_command(struct s5_request *request);
struct gtp2_cause s5_modify_bearer_command(struct s5_request *request);
struct gtp2_cause s5_delete_bearer_command(struct s5_request *request);
void s5_leave(struct session *session);

/* s5_bearer.c */
void s5_ask(struct session *session, struct procedure *procedure);
void s5_release(struct session *session, enum session_cause cause);
void s5_tunnel_lost(struct session *session, struct bearer *bearer);
/* Sends a request that nothing waits for, as the answer to @command if that is not NULL. */
void s5_tell(struct session *session, struct gtp2_message *message, struct request *command);
/* For an Update Bearer Request, which must have one. */
struct gtp_ambr s5_ambr(const uint64_t ambr[2]);

#endif
