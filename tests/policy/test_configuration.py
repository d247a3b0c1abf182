# SPDX-License-Identifier: GPL-2.0-or-later
"""Faults in the policy's part of the file are named, with their line and key."""

import re

import pytest
import yaml

from lab import ROOT, gateway_config, merged, program, run

NODE = {"identity": "pgw.example.net"}
PEER = {"identity": "pcrf.example.net", "address": "127.0.0.1"}
FLOW = "permit out ip from any to assigned"


def check(tmp_path, text, *command):
    path = tmp_path / "file.yaml"
    path.write_text(text)
    return run(program(command[0]), *command[1:], "--check", "-c", path, check=False)


@pytest.mark.parametrize("changes, message", [
    ({"gx": {"peers": [PEER]}}, 'gx: needs a section "diameter"'),
    ({"diameter": {"identity": 'a"; Port = 1; "'}}, "diameter.identity: a Diameter name has only"),
    ({"diameter": {"identity": "pgw"}}, "diameter: needs a realm"),
    ({"diameter": NODE | {"listen": "127.0.0.1"}}, "diameter.listen: the gateway connects"),
    ({"diameter": NODE, "gx": {"peers": [PEER, PEER]}}, "pcrf.example.net is listed twice"),
    ({"diameter": NODE, "gx": {"peers": [PEER | {"tls": True}]}}, "TLS needs diameter.tls"),
    ({"diameter": NODE | {"tls": dict.fromkeys(("certificate", "key", "ca"), "/absent.pem")}},
     "diameter.tls.key: cannot read /absent.pem"),
    ({"apns": {"ims": {"pcrf": {"on_failure": "local"}}}}, 'apns.ims.pcrf: needs a section "gx"'),
    ({"rules": {"r": {"flows": ["permit everything"]}}}, "expected a flow like"),
    ({"rules": {"r": {"qci": 1}}}, "rules.r: needs flows"),
    ({"rules": {"r": {"flows": FLOW, "qci": 1, "gbr": "2M", "mbr": "1M"}}},
     "the gbr is above the mbr"),
    ({"rule_bases": {"b": ["absent"]}}, '"absent" is not among the rules'),
    ({"operator_container": {"master_secret": "c0ffee"}},
     "master_secret: expected 16 to 64 octets"),
    ({"operator_container": {"id": 23}}, "operator_container.id"),
    ({"ims_notice": {"url": "file:///notices"}}, "ims_notice.url: expected an http"),
    ({"services": {"rcs": {"match": [{"app": "skype"}]}}}, "app: .*sip"),
])
def test_a_fault_is_named(tmp_path, changes, message):
    result = check(tmp_path, yaml.safe_dump(gateway_config(**changes)), "sluiced")
    assert result.returncode == 1 and re.search(rf"file\.yaml:\d+: .*{message}", result.stderr)
    assert "c0ffee" not in result.stderr


def examples(page):
    return re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_examples_of_the_manual_are_valid(tmp_path):
    *sections, simulator = examples("policy.md")
    assert check(tmp_path, simulator, "sluice-sim", "pcrf").returncode == 0

    config = gateway_config()
    for section in sections + examples("data-switch.md"):
        config = merged(config, yaml.safe_load(section))
    result = check(tmp_path, yaml.safe_dump(config), "sluiced")
    assert result.returncode == 0, result.stderr
