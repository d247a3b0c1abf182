/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SLUICE_XDP_H
#define SLUICE_XDP_H

#ifdef CONFIG_DEBUG_INFO_BTF_MODULES
int sluice_xdp_register(void);
#else
static inline int sluice_xdp_register(void)
{
	return 0;
}
#endif

#endif
