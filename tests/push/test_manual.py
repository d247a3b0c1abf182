# SPDX-License-Identifier: GPL-2.0-or-later
"""docs/push.md says what the program reads."""

import re

from lab import ROOT, program, run

MANUAL = (ROOT / "docs/push.md").read_text()


def check(tmp_path, text):
    (tmp_path / "push.yaml").write_text(text)
    return run(program("sluice-ppg"), "--check", "-c", tmp_path / "push.yaml", check=False)


def test_the_example_is_valid(tmp_path):
    assert check(tmp_path, re.search(r"```yaml\n(.*?)```", MANUAL, re.S)[1]).returncode == 0


def test_the_table_has_every_key_and_no_other(tmp_path):
    probe = "{zzzzzzzzzzzzzzzzzzzz: 1}"
    report = check(tmp_path, "".join(
        [f"{name}: {probe}\n" for name in ("sip", "http", "tls", "delivery", "limits")]
        + [f"{name}: {{NAME: {probe}}}\n" for name in ("applications", "users", "senders")])).stderr
    lists = re.findall(r": (\S+)\.z+: unknown key; the keys here are (.*)", report)
    read = {f"{path}.{key}" for path, keys in lists for key in keys.split(", ")}

    table = MANUAL.partition("## Configuration")[2].partition("\n## ")[0]
    cells = " ".join(re.findall(r"^\| (`.*?`) \|", table, re.M))
    assert set(re.findall(r"`(.*?)`", cells)) == read | {"domain"}


def test_faults_that_need_the_whole_file_are_named_in_one_run(tmp_path):
    report = check(tmp_path, """\
domain: example.net
sip: {addresses: 0.0.0.0, tls_addresses: 192.0.2.1}
http: {addresses: "::"}
applications:
  mms.ua: {announce: yes}
  other: {aliases: 4}
users:
  alice: {aliases: "+15550100"}
  bob: {aliases: "tel:+1-555-0100"}
senders:
  mmsc: {applications: mail, notify_urls: ftp://192.0.2.1/}
""").stderr
    for words in ("name the address", "needs tls.certificate", "needs public_url",
                  "only an exclusive", "mms.ua is already in use", "tel:+15550100 is already",
                  "'password' is missing", "'mail' is not under", "not an http or https URL"):
        assert words in report
