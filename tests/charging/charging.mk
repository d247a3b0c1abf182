# SPDX-License-Identifier: GPL-2.0-or-later
CHARGING := userspace/gateway/charging
CHARGING_PROPERTIES := tests/charging/properties.c $(CHARGING)/gy_answer.c $(CHARGING)/quota.c \
		       $(CHARGING)/http_redirect.c
$(foreach t,cdr gtp_prime quota http_redirect,$(eval \
	SOURCES_unit_$(t) += $(CHARGING_PROPERTIES) $(call sources,tests/codecs)))
$(foreach t,cdr cdr_file gtp_prime gy_answer http_redirect,$(eval \
	SOURCES_fuzz_$(t) += $(CHARGING_PROPERTIES)))
SOURCES_unit_schedule += $(CHARGING)/schedule.c
