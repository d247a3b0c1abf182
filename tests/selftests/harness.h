/* SPDX-License-Identifier: GPL-2.0-or-later */
/* kselftest's harness, with the time that an emulated machine needs. */
#ifndef SLUICE_SELFTESTS_HARNESS_H
#define SLUICE_SELFTESTS_HARNESS_H

#include <kselftest_harness.h>

#include "selftests/rig.h"

#define SELFTEST(fixture, name) TEST_F_TIMEOUT(fixture, name, RIG_TEST_TIMEOUT_S)

/* Runs a fixture's tests on the module alone, and with XDP in front of it. */
#define BOTH_PATHS(fixture)                                  \
	FIXTURE_VARIANT(fixture)                             \
	{                                                    \
		bool xdp;                                    \
	};                                                   \
	FIXTURE_VARIANT_ADD(fixture, alone){ .xdp = false }; \
	FIXTURE_VARIANT_ADD(fixture, xdp)                    \
	{                                                    \
		.xdp = true                                  \
	}

#define SKIP_WITHOUT_XDP()                  \
	if (variant->xdp && !rig_has_xdp()) \
	SKIP(return, "this kernel's headers give a module no BTF")

#define RIG_FIXTURE(fixture)      \
	FIXTURE(fixture)          \
	{                         \
		struct rig rig;   \
	};                        \
	FIXTURE_TEARDOWN(fixture) \
	{                         \
	}

/* Calls an operation of the fixture's backend. */
#define call(operation, ...) module_backend.operation(self->rig.backend, __VA_ARGS__)

#endif
