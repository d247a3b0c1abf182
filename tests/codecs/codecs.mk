# SPDX-License-Identifier: GPL-2.0-or-later
CODEC_TESTS := gtp1 gtp2 gtpu ip_link pco tft
$(foreach t,$(CODEC_TESTS),$(eval SOURCES_unit_$(t) += $(call sources,tests/codecs)))
$(foreach t,$(CODEC_TESTS),$(eval SOURCES_fuzz_$(t) += tests/codecs/properties.c))
