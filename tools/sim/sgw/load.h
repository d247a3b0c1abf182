/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Many UEs without devices, and the "load" commands that work them all at once. */
#ifndef SLUICE_SIM_SGW_LOAD_H
#define SLUICE_SIM_SGW_LOAD_H

#include <stddef.h>

size_t load_count(void);
/* Detaches them all and calls @done, perhaps at once. Gives up if another command is running. */
void load_detach(void (*done)(void));
void load_free(void);

#endif
