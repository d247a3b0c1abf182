# SPDX-License-Identifier: GPL-2.0-or-later
VECTORS := $(addprefix tests/vectors/,packet.c run.c table.c) $(GATEWAY_MODEL)
SOURCES_unit_vectors += $(VECTORS) tests/vectors/user_driver.c tests/vectors/xdp_driver.c
SOURCES_unit_packet += tests/vectors/packet.c
SOURCES_unit_sessions += $(GATEWAY_MODEL) $(addprefix tests/vectors/,packet.c user_driver.c)
