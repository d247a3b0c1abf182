# SPDX-License-Identifier: GPL-2.0-or-later
POLICY_CODECS := diameter identify ip_filter operator_container quic_hello sdp
POLICY_PROPERTIES := tests/policy_codecs/properties.c userspace/gateway/policy/gx_definition.c \
		     userspace/gateway/policy/identify.c
$(foreach t,$(POLICY_CODECS),$(eval \
	SOURCES_unit_$(t) += $(POLICY_PROPERTIES) $(call sources,tests/codecs)))
$(foreach t,$(POLICY_CODECS),$(eval SOURCES_fuzz_$(t) += $(POLICY_PROPERTIES)))
