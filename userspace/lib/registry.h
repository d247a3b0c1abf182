/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Tables that the linker gathers, as it does the kernel's initcalls: a file declares its own
 * commands, counters or hooks, and no central list names them. The order is unspecified.
 */
#ifndef SLUICE_LIB_REGISTRY_H
#define SLUICE_LIB_REGISTRY_H

/* Adds the address of @object to @registry. */
#define REGISTRY_ADD(registry, object)                       \
	static __typeof__(object) *const registered_##object \
		__attribute__((used, section("sluice_" #registry))) = &object

/* Makes @registry, whose objects have @type, visible to registry_for_each(). It may be empty. */
#define REGISTRY_DECLARE(registry, type)                                      \
	extern type *const __start_sluice_##registry[] __attribute__((weak)); \
	extern type *const __stop_sluice_##registry[] __attribute__((weak))

#define registry_for_each(entry, registry)                                                     \
	for (__typeof__(&__start_sluice_##registry[0]) at_##entry = __start_sluice_##registry; \
	     at_##entry != __stop_sluice_##registry && (entry = *at_##entry, 1); at_##entry++)

#endif
