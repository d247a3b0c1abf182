# SPDX-License-Identifier: GPL-2.0-or-later
PKGS += libxml-2.0
DEBS += libxml2-dev
