/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The SGW: GTPv2-C on S5/S8. */
#ifndef SLUICE_SIM_SGW_S5_H
#define SLUICE_SIM_SGW_S5_H

#include "sim/sgw/ue.h"

extern const struct procedures s5_procedures;

bool s5_open(void);
void s5_close(void);

#endif
