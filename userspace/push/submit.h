/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What a sender may submit, and what it replaces. */
#ifndef SLUICE_PUSH_SUBMIT_H
#define SLUICE_PUSH_SUBMIT_H

#include "push/config.h"
#include "push/message.h"

/* Accepts the push and returns true, or changes nothing. Sets @outcome either way. */
bool submit(const struct sender *sender, const struct pap_request *request,
	    struct pap_outcome *outcome);

/* The name of the user that a PAP address, a URI or a bare name stands for; NULL if malformed. */
char *submit_user_of(const char *address);

#endif
