/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef SLUICE_GATEWAY_SHARING_H
#define SLUICE_GATEWAY_SHARING_H

#include <stdint.h>

void sharing_open(uint32_t policies, uint32_t rules);
void sharing_close(void);

#endif
