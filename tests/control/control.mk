# SPDX-License-Identifier: GPL-2.0-or-later
HELPERS += toy-daemon
SOURCES_toy-daemon += tests/control/toy_daemon.c
