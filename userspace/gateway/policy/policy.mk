# SPDX-License-Identifier: GPL-2.0-or-later
PKGS += libcurl libndpi
DEBS += libcurl4-openssl-dev libndpi-dev libgcrypt20-dev
