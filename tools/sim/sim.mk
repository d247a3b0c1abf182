# SPDX-License-Identifier: GPL-2.0-or-later
PROGRAMS += sluice-sim
SOURCES_sluice-sim += $(call sources,tools/sim)
