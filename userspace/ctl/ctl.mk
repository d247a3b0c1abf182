# SPDX-License-Identifier: GPL-2.0-or-later
PROGRAMS += sluicectl
SOURCES_sluicectl += $(call sources,userspace/ctl)
