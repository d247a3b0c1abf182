# SPDX-License-Identifier: GPL-2.0-or-later
"""The simulator's OCS, with the gateway in front of it."""

import pytest
import yaml

import ocs as simulator
from lab import RCS, VOICE, WEB, gateway_config, program, run, wait_for

IMSI = "001010000000001"


@pytest.fixture
def config(lab):
    lab.sim, sections = simulator.start_simulated(
        lab, accounts={IMSI: {"balance": 1000}}, grant={"volume": 600}, not_applicable=[2],
        final_unit={"action": "restrict", "services": ["rcs"]})
    return gateway_config(**sections, services={"voice": {"rating_group": 2}})


def test_an_account_is_drawn_down_restricted_and_topped_up(lab, gateway, sgw):
    def account():
        return lab.sim.ctl("account", "show", IMSI)

    def state():
        return ue.shown()["gy"]["quotas"][0]["state"]

    assert sgw.session().create() == 92
    ue = sgw.attach(imsi=IMSI)
    ue.reaches(WEB, size=300)
    wait_for(lambda: (account()["reserved"], state()) == (400, "granted"))
    ue.reaches(WEB, size=200)
    wait_for(lambda: (account()["balance"], state()) == (0, "blocked"))
    ue.is_cut_off_from(WEB)
    ue.reaches(VOICE, dscp=46)
    ue.reaches(RCS, size=50)

    assert "not a number" in lab.sim.sluicectl("account", "top-up", IMSI, "lots").stderr
    lab.sim.ctl("account", "top-up", IMSI, 5000)
    wait_for(lambda: state() == "granted")
    ue.reaches(WEB, size=100)
    ue.delete()
    wait_for(lambda: not account()["sessions"])
    assert (account()["balance"], account()["reserved"]) == (4700, 0)


@pytest.mark.parametrize("keys, message", [
    ({"accounts": {"alice": {"balance": 1}}}, "is an IMSI"),
    ({"accounts": {IMSI: 5}}, IMSI),
    ({"accounts": {IMSI: None}}, "balance"),
    ({"final_unit": {"action": "redirect"}}, "url"),
    ({"final_unit": {"services": ["rcs"]}}, "needs the action"),
])
def test_a_bad_setting_is_named(tmp_path, keys, message):
    node = {"identity": "ocs.example.net", "listen": "127.0.0.1:3868"}
    (path := tmp_path / "ocs.yaml").write_text(yaml.safe_dump({"diameter": node, **keys}))
    result = run(program("sluice-sim"), "ocs", "--check", "-c", path, check=False)
    assert result.returncode == 1 and message in result.stderr
