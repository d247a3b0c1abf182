# SPDX-License-Identifier: GPL-2.0-or-later
"""Requests and traffic of real phones, from the public captures."""

import pytest

import gtp
import gtp2
import replay
import tshark
from lab import DNS, P_CSCF, SGW, WEB, gateway_config
from packets import octets
from peer import numbers
from sgw import SUCCESSES

pytestmark = pytest.mark.shared


@pytest.fixture
def config():
    return gateway_config(apns={name: {"clamp_mss": False} for name in ("internet", "ims")})


@pytest.fixture(scope="module")
def call():
    return replay.read("s5-volte-call-plain", ["192.168.100.0/23"], "ip.addr#1 == 127.0.0.3")


@pytest.fixture(scope="module")
def browsing():
    return replay.read("s5-attach-data-detach", ["10.45.0.2/32"], "ip.addr#1 == 127.0.0.7")


def with_our_tunnels(ie, teid):
    if ie.kind == gtp2.BEARER_CONTEXT:
        return gtp2.Ie(ie.kind, [with_our_tunnels(each, teid) for each in ie.ies], ie.instance)
    return gtp2.f_teid(ie.data[0] & 63, teid, SGW, ie.instance) if ie.kind == gtp2.F_TEID else ie


@pytest.mark.parametrize("name, count", [("s5-volte-reg-ipsec", 2), ("s5-attach-data-detach", 1),
                                         ("s5-simulated-ipv4v6", 10)])
def test_every_captured_create_session_request_is_served(sgw, name, count):
    requests = tshark.udp_payloads(tshark.capture(name), "gtpv2.message_type == 32 && "
                                   f"gtpv2.f_teid_interface_type == {gtp2.SGW_CONTROL}")
    assert len(requests) == count
    for data in requests:
        ue, captured = sgw.session(), gtp2.Message.read(data)
        ue.default.local_teid = ue.local_teid
        ies = [with_our_tunnels(ie, ue.local_teid) for ie in captured.without(gtp2.RECOVERY).ies]
        assert ue.create(gtp2.Message(captured.kind, 0, next(numbers), ies)) in SUCCESSES

        asked = gtp.read_pco(captured.value(gtp2.PCO))
        assert ue.pco[gtp.DNS_IPV4][0] == octets(DNS)
        assert ue.pco[gtp.IPCP][0][1] == asked[gtp.IPCP][0][1]
        assert ue.pco.get(gtp.P_CSCF_IPV4) == ([octets(P_CSCF)] if gtp.P_CSCF_IPV4 in asked
                                               else None)
        ue.reaches(WEB)


def assert_counted_as_tshark_sums(ue, run):
    rows = tshark.fields(run.uplink + run.downlink, "ip.src", "ip.len")
    ue.shows(uplink_bytes=sum(int(size[0]) for source, size in rows if source[0] == ue.ipv4),
             downlink_bytes=sum(int(size[0]) for source, size in rows if source[0] != ue.ipv4),
             dropped_packets=run.refused)


def test_a_volte_call_survives_on_the_ims_apn(sgw, call):
    ue = sgw.attach(apn="ims", data_off=False)
    run = replay.Replay(ue)
    run.run(call, passes=lambda each: True)
    ue.report(True)
    run.run(call, passes=lambda each: True)

    assert len(run.uplink) + len(run.downlink) == 2 * len(call) > 250
    assert_counted_as_tshark_sums(ue, run)


def test_browsing_stops_but_for_the_exempt_server(sgw, browsing):
    exempt = browsing[-1].remote
    ue = sgw.attach(data_off=False)
    run = replay.Replay(ue, {exempt: "203.0.113.10"})
    run.run(browsing, passes=lambda each: True)
    assert len(run.uplink) + len(run.downlink) == len(browsing) > 900

    ue.report(True)
    run.run(browsing, passes=lambda each: each.remote == exempt)
    assert 0 < run.refused < len(browsing)
    assert_counted_as_tshark_sums(ue, run)
