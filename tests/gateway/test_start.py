# SPDX-License-Identifier: GPL-2.0-or-later
"""Starting the gateway, and what it says when it cannot."""

import pytest
import yaml

from lab import DATAPATH, RCS, ROUTER, SGI, SGI_MAC, WEB, gateway_config, program, run
from sgw import Sgw

GOOD = """\
plmn: 001-01
access:
  interface: s5
  addresses: [198.18.0.1]
services:
  rcs:
    match:
      - remote: 203.0.113.10
apns:
  internet:
    interface: sgi
    pools: [100.64.0.0/20]
    data_off:
      exempt: [rcs]
"""


def check(tmp_path, content):
    path = tmp_path / "gateway.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return run(program("sluiced"), "--check", "-c", path, check=False)


def start_in_vain(lab, config, *wrapper):
    path = lab.dir / "gateway.yaml"
    path.write_text(yaml.safe_dump(config | {"state_dir": str(lab.dir / "state"),
                                             "control_socket": str(lab.dir / "control")}))
    links = lab.gw.ip("link show")
    result = lab.gw.run(*wrapper, program("sluiced"), "-c", path, check=False)
    assert result.returncode == 1 and "Sanitizer" not in result.stderr, result.stderr
    assert lab.gw.ip("link show").count("\n") == links.count("\n"), "a device was left behind"
    return result.stderr


@pytest.mark.parametrize("content", [
    GOOD, GOOD.replace("\n", "\r\n"), GOOD.encode("utf-8-sig"), GOOD.encode("utf-16"),
    GOOD.replace("internet", "Internet").replace("[rcs]", "[ RCS ]  "),
], ids=["clean", "crlf", "bom", "utf-16", "letter case"])
def test_a_good_file_passes_the_check_however_it_was_saved(tmp_path, content):
    result = check(tmp_path, content)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("good, bad, line, key", [
    ("001-01", "1-1", 1, "plmn"),
    ("198.18.0.1", "198.18.0.256", 4, "addresses"),
    ("remote: 203.0.113.10", "remote_port: 70000", 8, "remote_port"),
    ("remote: 203.0.113.10", "dscp: 64", 8, "dscp"),
    ("100.64.0.0/20", "100.64.0.1/20", 12, "pools"),
    ("100.64.0.0/20", "100.64.0.0/20, 100.64.1.0/24", 12, "pools"),
    ("data_off", "data_of", 13, "data_of"),
    ("[rcs]", "[chat]", 14, "exempt"),
])
def test_a_fault_is_named_with_its_file_line_and_key(tmp_path, good, bad, line, key):
    result = check(tmp_path, GOOD.replace(good, bad))
    assert result.returncode == 1
    assert any(f"gateway.yaml:{line}: " in each and key in each
               for each in result.stderr.splitlines()), result.stderr


def test_an_exemption_that_a_ue_can_forge_draws_a_warning(tmp_path):
    result = check(tmp_path, GOOD.replace("remote: 203.0.113.10", "dscp: 46"))
    assert result.returncode == 0 and "warning" in result.stderr and "rcs" in result.stderr


@pytest.mark.parametrize("changes, missing", [
    ({"access": {"interface": "absent0"}}, "absent0"),
    ({"apns": {"ims": {"interface": "absent1"}}}, "absent1"),
    ({"access": {"addresses": ["198.18.0.77"]}}, "198.18.0.77"),
])
def test_a_missing_interface_or_address_is_named(lab, changes, missing):
    log = start_in_vain(lab, gateway_config(**changes))
    assert missing in log, log


def test_a_start_without_privileges_names_the_capabilities(lab):
    log = start_in_vain(lab, gateway_config(), "setpriv", "--inh-caps=-all",
                        "--bounding-set=-all,+dac_override")
    assert "CAP_NET_ADMIN" in log


@pytest.mark.skipif(DATAPATH != "xdp", reason="the modes are the xdp backend's")
@pytest.mark.parametrize("mode, interface, expected", [
    ("auto", "sgi", "native"), ("generic", "sgi", "generic"), ("auto", "bridge0", "generic")])
def test_xdp_is_native_where_the_driver_has_it(lab, pdn, mode, interface, expected):
    if interface != "sgi":
        lab.gw.ip("address flush dev sgi",
                  f"link add {interface} address {SGI_MAC} up type bridge",
                  f"link set sgi master {interface}", f"address add {SGI}/24 dev {interface}",
                  f"route replace default via {ROUTER}")
    gateway = lab.start_gateway(gateway_config(xdp_mode=mode, apns={
        "internet": {"interface": interface}, "ims": None}))
    assert expected in gateway.ctl("status")["datapath"]["xdp_mode"]
    with Sgw(lab, pdn=pdn) as sgw:
        ue = sgw.attach()
        for _ in range(3):
            ue.reaches(WEB)
        ue.shows(uplink_bytes=300, downlink_bytes=300)


def test_a_gateway_starts_again_after_a_stop_and_after_a_kill(gateway, sgw):
    for end in (gateway.stop, gateway.kill):
        end()
        gateway.start()
        sgw.attach().reaches(WEB)


@pytest.mark.vm
@pytest.mark.config(datapath="xdp")
def test_this_kernels_verifier_accepts_the_xdp_backend(sgw):
    ue = sgw.attach(data_off=True)
    ue.reaches(RCS)
    ue.is_cut_off_from(WEB)
