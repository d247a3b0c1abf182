# SPDX-License-Identifier: GPL-2.0-or-later
"""The data switch, and the services that it leaves alone."""

import pytest

import gtp
import gtp2
import packets
from lab import RCS, VOICE, WEB, gateway_config

pytestmark = pytest.mark.shared


@pytest.fixture
def config():
    return gateway_config(
        services={"provisioning": {"match": [{"protocol": "udp", "remote_port": "5070-5072"}]},
                  "paging": {"match": [{"remote": WEB, "local_port": 7275}]}},
        apns={"internet": {"data_off": {"exempt": ["rcs", "voice", "provisioning", "paging"]}}})


@pytest.mark.vm
@pytest.mark.parametrize("extended", [False, True], ids=["pco", "epco"])
def test_the_switch_is_in_force_when_the_gateway_acknowledges_it(sgw, extended):
    ue, neighbour = sgw.attach(data_off=False, extended=extended), sgw.attach()
    for pti, data_off in enumerate([True, False, True, True, False], 1):
        update = sgw.ask(ue.report_command(gtp.switch(data_off), pti))
        assert (update.kind, update.number(gtp2.PTI)) == (gtp2.UPDATE_BEARER, pti)
        (ue.is_cut_off_from if data_off else ue.reaches)(WEB)
        neighbour.reaches(WEB)
        sgw.accept(update)
    ue.shows(uplink_bytes=200, downlink_bytes=200, drops={"data_off": 6})


@pytest.mark.parametrize("remote, shape, passes", [
    (RCS, {}, True),
    ("203.0.113.11", {}, False),
    (VOICE, {"dscp": 46}, True),
    (VOICE, {"dscp": 46, "ecn": 3}, True),
    (VOICE, {"dscp": 44}, False),
    ("203.0.113.128", {"dscp": 46}, False),
    (WEB, {"port": 5070}, True),
    (WEB, {"port": 5072}, True),
    (WEB, {"port": 5073}, False),
    (WEB, {"local_port": 5070}, False),
    (WEB, {"local_port": 7275}, True),
    (WEB, {"port": 7275}, False),
])
def test_with_data_off_a_packet_passes_only_if_all_of_a_match_holds(sgw, remote, shape, passes):
    ue = sgw.attach(data_off=True)
    (ue.reaches if passes else ue.is_cut_off_from)(remote, **shape)


def test_a_port_of_another_protocol_is_not_the_service(sgw):
    ue = sgw.attach(data_off=True)
    ue.up(packets.tcp(ue.ipv4, WEB, dport=5070), passes=False)


def test_a_report_on_one_connection_covers_the_others_and_spares_the_ims(sgw):
    internet = sgw.attach(data_off=False)
    ims = sgw.attach(imsi=internet.imsi, apn="ims", ebi=6, data_off=False)
    ims.report(True)
    internet.is_cut_off_from(WEB)
    ims.reaches(WEB)

    internet.report(pco={gtp.DNS_IPV4: b""})
    internet.shows(data_off=True)


def test_a_new_connection_that_reports_no_switch_clears_it(sgw):
    first = sgw.attach(data_off=True)
    second = sgw.attach(imsi=first.imsi, apn="ims", ebi=6)
    assert gtp.DATA_OFF not in second.pco
    first.reaches(WEB)


def test_what_the_operator_set_outlasts_a_connection_without_a_report(gateway, sgw):
    first = sgw.attach()
    gateway.ctl("data-off", first.imsi, "on")
    second = sgw.attach(imsi=first.imsi, apn="ims", ebi=6)
    first.is_cut_off_from(WEB)

    first.delete()
    second.delete()
    sgw.attach(imsi=first.imsi).reaches(WEB)


def test_a_drop_is_silent(sgw, pdn):
    ue = sgw.attach(data_off=True)
    ue.is_cut_off_from(WEB)
    ue.up(ue.uplink(WEB, ttl=1), passes=False)
    assert not sgw.tunnelled.drain(lambda message: message.kind != gtp.ECHO_REQUEST)
    assert not pdn.packets.drain(lambda packet: packet.protocol == packets.ICMP)


def test_counters_are_kept_for_each_service_and_reason(sgw):
    ue = sgw.attach(data_off=False)
    ue.reaches(WEB, size=1000)
    ue.reaches(WEB, size=300, port=5070)
    ue.report(True)
    ue.up(ue.uplink(RCS, size=50))
    ue.down(ue.downlink(RCS, size=70))
    ue.down(ue.downlink(VOICE, size=90, dscp=46))
    ue.is_cut_off_from(WEB)
    ue.send(packets.udp("100.64.15.200", RCS))

    ue.shows(uplink_bytes=1350, downlink_bytes=1460, dropped_packets=3,
             drops={"data_off": 2, "wrong_source": 1})
    used = {name: (each["uplink_bytes"], each["downlink_bytes"])
            for name, each in ue.shown()["services"].items() if any(each.values())}
    assert used == {"provisioning": (300, 300), "rcs": (50, 70), "voice": (0, 90)}
