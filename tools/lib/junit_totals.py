# SPDX-License-Identifier: GPL-2.0-or-later
"""Prints the passed, failed and skipped tests of JUnit reports; an unreadable one is a failure."""

import sys
from xml.etree import ElementTree


def main(paths: list[str]) -> None:
    passed = failed = skipped = 0
    for path in paths:
        try:
            cases = list(ElementTree.parse(path).iter("testcase"))
        except (OSError, ElementTree.ParseError):
            failed += 1
            continue
        for case in cases:
            marks = {child.tag for child in case}
            if marks & {"failure", "error"}:
                failed += 1
            elif "skipped" in marks:
                skipped += 1
            else:
                passed += 1
    print(passed, failed, skipped)


if __name__ == "__main__":
    main(sys.argv[1:])
