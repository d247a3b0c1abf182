/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A UE. A command changes only what it wants: its switch, its access, which connections it has.
 * The UE then runs one procedure after another until the gateway knows the same.
 */
#ifndef SLUICE_SIM_SGW_UE_H
#define SLUICE_SIM_SGW_UE_H

#include "sim/sgw/connection.h"

/* What either node does for a UE. Each ends in ue_procedure_done() or ue_procedure_failed(). */
struct procedures {
	void (*create)(struct connection *connection);
	/* Tells the gateway that @bearer is now on this node; on LTE, that they all are. */
	void (*move)(struct connection *connection, struct bearer *bearer);
	void (*report)(struct connection *connection);
	void (*delete)(struct connection *connection);
};

enum procedure {
	PROCEDURE_NONE,
	PROCEDURE_CREATE,
	PROCEDURE_ADD_BEARER,
	PROCEDURE_MOVE,
	PROCEDURE_REPORT,
	PROCEDURE_DELETE,
};

struct ue {
	const struct ue_settings *settings;
	char imsi[GTP_IMSI_SIZE];
	bool data_off;
	bool tells_registration; /* once it has had one, also that it is unknown again */
	uint8_t access, registration, behaviour;
	char **services; /* NULL until the UE has made a selection */
	GSList *connections;

	/* The procedure that is under way, and the bearer and access that it is about */
	uint8_t procedure, procedure_ebi, procedure_access;
	uint8_t pti;
	char *error;
	GSList *waiters;
};

/* @error is the first thing that failed on the way, or NULL. The UE must outlive the call. */
typedef void ue_settled_fn(struct ue *ue, const char *error, void *context);

struct ue *ue_new(const struct ue_settings *pattern, const char *imsi);
/* Tells those who wait that they wait in vain. Its node must be closed, or it must be at rest. */
void ue_free(struct ue *ue);
struct connection *ue_connection(const struct ue *ue, const char *apn);

void ue_want_connections(struct ue *ue, bool wanted);
void ue_set_switch(struct ue *ue, bool data_off);
/* After a change of its registration or services */
void ue_has_news(struct ue *ue);
/* Runs the procedures that are due, and then calls @settled, perhaps at once. It may be NULL. */
void ue_settle(struct ue *ue, ue_settled_fn *settled, void *context);

void ue_procedure_done(struct connection *connection);
void ue_procedure_failed(struct connection *connection, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
/* Ends a PROCEDURE_CREATE that the gateway has accepted. */
void ue_connected(struct connection *connection, const struct gtp_paa *addresses,
		  struct octets options);
/* The gateway has ended the connection, or does not know it. */
void ue_disconnected(struct connection *connection, bool reactivate);

static inline uint8_t ue_rat_type(const struct ue *ue)
{
	return ue->procedure_access == ACCESS_LTE ? GTP_RAT_EUTRAN :
	       ue->procedure_access == ACCESS_3G  ? GTP_RAT_UTRAN :
						    GTP_RAT_GERAN;
}

#endif
