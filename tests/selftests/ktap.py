# SPDX-License-Identifier: GPL-2.0-or-later
"""A pytest plugin that reports in KTAP, for the scenarios that run among the selftests."""

reports = []
finished = 0


def say(line):
    print(line, flush=True)


def pytest_collection_finish(session):
    say(f"TAP version 13\n1..{len(session.items)}")


def pytest_collectreport(report):
    if report.failed:
        say("# " + report.longreprtext.replace("\n", "\n# "))


def pytest_runtest_logreport(report):
    reports.append(report)


def pytest_runtest_logfinish(nodeid):
    global finished
    finished += 1
    failures = [report for report in reports if report.failed]
    skips = [report for report in reports if report.skipped]
    seconds = sum(report.duration for report in reports)
    reports.clear()

    for report in failures:
        text = "\n".join([report.longreprtext[-3000:], *(log for _, log in report.sections)])
        say("# " + text.replace("\n", "\n# "))
    note = f"SKIP {skips[0].longrepr[-1]}" if skips else f"{seconds:.1f} s"
    say(f"{'not ok' if failures else 'ok'} {finished} {nodeid} # {note}")
