# SPDX-License-Identifier: GPL-2.0-or-later
PKGS += libnl-route-3.0
DEBS += libnl-route-3-dev
SOURCES_unit_sim_flow += tools/sim/sgw/flow.c
