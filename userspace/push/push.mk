# SPDX-License-Identifier: GPL-2.0-or-later
PROGRAMS += sluice-ppg
SOURCES_sluice-ppg += $(call sources,userspace/push)
