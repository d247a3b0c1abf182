/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The UEs of the file, and the "ue" commands that work them. */
#ifndef SLUICE_SIM_SGW_NAMED_H
#define SLUICE_SIM_SGW_NAMED_H

#include "lib/control.h"
#include "sim/sgw/ue.h"

#define SGW_DAEMON "sluice-sim sgw"

void named_start(void);
/* A table from IMSI to struct ue; NULL before the start. */
GHashTable *named_ues(void);
void named_free(void);

/* Adds the four counters to @object, and returns it. */
json_t *named_with_traffic(json_t *object, struct traffic uplink, struct traffic downlink);
/* Reads "on" or "off", or fails @request. */
bool named_parse_switch(struct control_request *request, const char *word, bool *on);

#endif
