# SPDX-License-Identifier: GPL-2.0-or-later
PKGS += glib-2.0 jansson libevent yaml-0.1
DEBS += libglib2.0-dev libjansson-dev libevent-dev libyaml-dev
PKGS += libcurl libevent_openssl libmicrohttpd openssl sofia-sip-ua sqlite3
DEBS += libcurl4-openssl-dev libmicrohttpd-dev libssl-dev libsofia-sip-ua-dev libsqlite3-dev
