/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a UE says and asks in its Protocol Configuration Options, plain or extended. */
#ifndef SLUICE_GATEWAY_ACCESS_OPTIONS_H
#define SLUICE_GATEWAY_ACCESS_OPTIONS_H

#include "gateway/access/access.h"
#include "proto/pco.h"

#define EPCO_ANSWER_MAX_SIZE 768

/* Either may be absent. */
struct options {
	struct octets pco, epco;
};

/* Each kind is answered in kind. */
enum options_scope {
	WITH_P_CSCFS,
	WITHOUT_P_CSCFS,
};

struct options_answer {
	struct options options;
	uint8_t pco[PCO_MAX_SIZE], epco[EPCO_ANSWER_MAX_SIZE];
};

/* The first container with @id; absent if there is none. */
struct octets options_find(struct options options, uint16_t id);
/* Whether the data switch is reported, and if so how it stands. */
bool options_read_switch(struct options options, bool *data_off);
/* Offers the containers to the other parts. This may stop the session. */
void options_pass_on(struct session *session, struct options options);
/* Puts all that a connected UE reports into force. This may stop the session. */
void options_apply(struct session *session, struct options options);
void options_answer(const struct session *session, struct options asked, enum options_scope scope,
		    struct options_answer *answer);

#endif
