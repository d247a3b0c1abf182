/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Sessions as sluicectl shows them. The names of the fields are promised to users' programs. */
#ifndef SLUICE_GATEWAY_SESSION_DESCRIBE_H
#define SLUICE_GATEWAY_SESSION_DESCRIBE_H

#include <jansson.h>

#include "gateway/session/session.h"

/* One flat row, and the whole. */
json_t *session_summary(const struct session *session);
json_t *session_details(const struct session *session);
json_t *service_names(uint64_t services);

#endif
