# SPDX-License-Identifier: GPL-2.0-or-later
"""A move between LTE and 3G, as the PCRF and the OCS see it."""

from lab import WEB, gateway_config
from ocs import TERMINATION, Ocs, grant, reports
from pcrf import Pcrf, gx_config
from sgsn import Sgsn
from sgw import Sgw


def test_a_connection_keeps_its_gx_and_gy_sessions(lab, pdn):
    pcrf = Pcrf(lab)
    ocs = Ocs(lab)
    lab.start_gateway(gateway_config(
        **gx_config(pcrf), gy={"peers": [ocs.peer_config], "timeout": "20s"},
        apns={"internet": {"charging": {"rating_group": 1}}}))

    with Sgw(lab, pdn=pdn) as sgw, Sgsn(lab, pdn=pdn) as sgsn:
        ue = ocs.open(sgw, grant(1_000_000))
        for node in (sgsn, sgw):
            ue.reaches(WEB)
            ue = node.take_over(ue)
        ue.reaches(WEB)
        ue.delete()

    closing = ocs.next(ue, TERMINATION)
    assert reports(closing)[1][:2] == (300, 300)
    pcrf.expect(lambda request: request["CC-Request-Type"] == TERMINATION)
    for server in (pcrf, ocs):
        assert len({each["Session-Id"] for each in server.history if each.name == "CCR"}) == 1
