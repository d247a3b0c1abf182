# SPDX-License-Identifier: GPL-2.0-or-later
PKGS += glib-2.0 jansson libevent yaml-0.1
DEBS += libglib2.0-dev libjansson-dev libevent-dev libyaml-dev
