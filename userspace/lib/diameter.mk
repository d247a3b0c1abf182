# SPDX-License-Identifier: GPL-2.0-or-later
PKGS += gnutls
LIBS += -lfdcore -lfdproto
DEBS += libfreediameter-dev freediameter-extensions libgnutls28-dev
