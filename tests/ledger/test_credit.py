# SPDX-License-Identifier: GPL-2.0-or-later
"""Credit while two CPUs send to and from one UE at once."""

import os

import pytest

import ocs
from flood import BURST, FENCE_APN, Flood, shapes
from lab import WEB, gateway_config, merged, wait_for
from sgw import Sgw

SIZE, CPUS = 1000, 2
BURSTS = 10 if "SLUICE_VM" in os.environ else 100
OFFERED = CPUS * BURSTS * BURST * SIZE
POOR, RICH, SHARING = "001019990000001", "001019990000002", "001019990000003"
MAIL = "203.0.113.203"
BALANCE, GRANT = OFFERED // 4 + 1, OFFERED // 2

pytestmark = pytest.mark.shared


@pytest.fixture
def flood(lab):
    if not lab.gateway:
        lab.ocs, sections = ocs.start_simulated(
            lab, accounts={POOR: {"balance": BALANCE}, SHARING: {"balance": BALANCE}},
            default_balance=10**10, grant={"volume": GRANT, "threshold": GRANT // 2})
        lab.start_gateway(merged(gateway_config(**sections), {"apns": {"fence": FENCE_APN}}))
        wait_for(lambda: lab.gateway.ctl("status")["gy"]["connected"], "the OCS")
    return Flood(lab)


@pytest.fixture
def sgw(lab, flood):
    with Sgw(lab) as node:
        node.accepts = True
        yield node


def settled_account(lab, imsi):
    return wait_for(lambda: not (each := lab.ocs.ctl("account", "show", imsi))["sessions"] and each)


def test_a_ue_overshoots_its_grant_by_at_most_a_packet_for_each_cpu(lab, flood, sgw):
    ue = sgw.attach(imsi=POOR)
    flood.start(shapes(ue, WEB, SIZE), BURSTS)
    flood.finish()

    crossed = sum(each.size for each in flood.crossings([ue]))
    assert BALANCE <= crossed < BALANCE + CPUS * SIZE
    assert settled_account(lab, POOR)["balance"] == BALANCE - crossed


def test_no_packet_is_dropped_while_new_grants_come_in_time(lab, flood, sgw):
    """The senders wait only where going on would use up the threshold before an answer is in."""
    ue = sgw.attach(imsi=RICH)
    step = BURSTS // 5
    flood.start(shapes(ue, WEB, SIZE), BURSTS, allowed=0)
    for bursts in range(step, BURSTS + 1, step):
        wait_for(lambda: ue.shown()["gy"]["quotas"][0]["bytes_left"] >= OFFERED // 5)
        flood.allow(bursts)
        wait_for(lambda: flood.progress >= bursts)
    flood.finish()

    assert sum(each.size for each in flood.crossings([ue])) == OFFERED
    ue.delete()
    account = settled_account(lab, RICH)
    assert account["uplink_bytes"] + account["downlink_bytes"] == OFFERED


def test_two_meters_of_one_rating_group_share_its_grant(lab, flood, sgw):
    lab.gateway.reload(merged(lab.gateway.config, {
        "services": {"mail": {"match": [{"remote": MAIL}], "rating_group": 0}}}))
    ue = sgw.attach(imsi=SHARING)
    crossed = 0
    while lab.gateway.sessions(SHARING):
        flood.start(shapes(ue, WEB, SIZE) * 3 + shapes(ue, MAIL, SIZE), BURSTS // 2)
        flood.finish()
        crossed += sum(each.size for each in flood.crossings([ue]))
        assert crossed < BALANCE + 2 * CPUS * SIZE

    assert crossed >= BALANCE
    assert settled_account(lab, SHARING)["balance"] == BALANCE - crossed
