/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What must hold for any input to the readers of typed files, PAP and SIP. A breach aborts. */
#ifndef SLUICE_TESTS_PUSH_PROPERTIES_H
#define SLUICE_TESTS_PUSH_PROPERTIES_H

#include <glib.h>
#include <stddef.h>

void check_config(const void *data, size_t size);
void check_pap(const void *data, size_t size);
void check_sip(const void *data, size_t size);

/* Runs @check on @rounds damaged copies of @sample, the same ones every time. */
void check_mutations(void (*check)(const void *data, size_t size), const char *sample, int rounds);

#endif
