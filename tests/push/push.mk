# SPDX-License-Identifier: GPL-2.0-or-later
PUSH_PROPERTIES := tests/push/properties.c $(addprefix userspace/push/,config.c name.c terminal.c)
$(foreach kind,unit fuzz,$(foreach name,config_file pap sip, \
	$(eval SOURCES_$(kind)_$(name) += $(PUSH_PROPERTIES))))
