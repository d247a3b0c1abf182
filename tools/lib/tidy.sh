# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash

# Runs clang-tidy, with the extra checks in $1, on the user-space C files among the other arguments.
# What only the kernel compiles is covered by sparse, and BPF by the compiler and the verifier.
tidy() {
	local checks=$1 flags

	shift
	mapfile -t flags < <(make -s print-COMPILE)
	printf '%s\n' "$@" | grep '\.c$' | grep -vE '^(kernel|tests/selftests)/|\.bpf\.c$' |
		xargs -r -P "$(nproc)" -I{} clang-tidy-16 --quiet --checks="$checks" \
			--header-filter='^(include|userspace|tools|tests)/' {} -- "${flags[@]}" 2>&1 |
		grep -v 'warnings\? generated'
	[ "${PIPESTATUS[3]}" = 0 ]
}

# The project's files, in a checkout or not.
project_files() {
	find . \( -name .git -o -name build -o -name '.*_cache' \) -prune -o -type f -printf '%P\n' | sort
}
