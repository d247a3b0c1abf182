// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdio.h>
#include <string.h>

#include "sim/role.h"

#define EXIT_USAGE 2

REGISTRY_DECLARE(roles, const struct daemon_ops);

static const char *role_name(const struct daemon_ops *role)
{
	return role->name + strlen(SIM_ROLE_PREFIX);
}

static void print_usage(FILE *out)
{
	const struct daemon_ops *role;

	fputs("Usage: sluice-sim ROLE -c FILE [--check]\n\n"
	      "Plays one of a gateway's peers, for labs and load. The roles:\n",
	      out);
	registry_for_each(role, roles)
		fprintf(out, "  %-6s %s\n", role_name(role), role->about);
}

int main(int argc, char **argv)
{
	const char *word = argc > 1 ? argv[1] : "";
	const struct daemon_ops *role;

	registry_for_each(role, roles)
		if (!strcmp(word, role_name(role)))
			return daemon_main(argc - 1, argv + 1, role);

	if (!strcmp(word, "--version")) {
		puts("sluice-sim " SLUICE_VERSION);
		return 0;
	}
	if (!strcmp(word, "--help") || !strcmp(word, "-h")) {
		print_usage(stdout);
		return 0;
	}

	if (*word && *word != '-')
		fprintf(stderr, "sluice-sim: there is no role named '%s'\n", word);
	print_usage(stderr);
	return EXIT_USAGE;
}
