# SPDX-License-Identifier: GPL-2.0-or-later
HELPERS += push-load
SOURCES_push-load += tools/bench-push/push_load.c
