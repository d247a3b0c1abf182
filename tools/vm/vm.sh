# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
# For parts of tools/check that use the VM. Source it after tools/lib/common.sh.

# Runs pytest in the VM, on the module, and adds its results to the totals:
#
#   run_pytest_in_vm [OPTION of tools/vm/run...] pytest ARGUMENT...
run_pytest_in_vm() {
	local out before=$failed status=0

	build all helpers
	out=$(mktemp -d)
	tools/vm/run --out "$out" "$@" --junitxml=/out/report.xml || status=$?
	[ ! -e "$out/report.xml" ] || count_reports "$out/report.xml"
	rm -r "$out"
	[ $status = 0 ] || [ "$failed" -gt "$before" ] || failed=$((failed + 1))
}
