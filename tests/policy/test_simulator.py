# SPDX-License-Identifier: GPL-2.0-or-later
"""The simulator's PCRF, and Diameter's transports."""

import socket

import pytest

import gtp2
from certificates import Authority
from container import plain
from lab import RCS, VOICE, WEB, gateway_config, wait_for
from pcrf import rule_names, wait_for_peers

IPPROTO_SCTP = 132
PCRF = {
    "diameter": {"identity": "pcrf.example.net", "listen": "127.0.0.1:3868"},
    "rules": {
        "voice": {"flows": [f"permit out udp from {VOICE} to assigned"], "qci": 1, "arp": 2,
                  "gbr": "64 kbit/s", "precedence": 10},
        "chat": {"flows": [f"permit out ip from {RCS} to assigned"], "precedence": 20},
        "shut": {"flows": ["permit out ip from any to assigned"], "gate": "closed",
                 "precedence": 900},
        "extra": {"flows": [{"filter": "permit out ip from any to any 9", "direction": "uplink",
                             "dscp": 8}]}},
    "policies": [
        {"imsi": "00102*", "result": 5003},
        {"apn": "INTERNET", "install": ["chat", "extra"], "ambr": "20 Mbit/s",
         "report_usage_every": "1kB",
         "data_off": {"install": ["shut"], "remove": ["extra"]}}],
}


def start(lab, pcrf_node=(), gateway_node=(), **peer):
    pcrf = lab.start_sim("pcrf", PCRF | {"diameter": PCRF["diameter"] | dict(pcrf_node)})
    return pcrf, lab.start_gateway(gateway_config(
        diameter={"identity": "pgw.example.net", "reconnect": "1s", **dict(gateway_node)},
        gx={"timeout": "30s",
            "peers": [{"identity": "pcrf.example.net", "address": "127.0.0.1:3868", **peer}]},
        apns={"internet": {"data_off": {"exempt": [], "authority": "pcrf"}}}))


def attach(request, **options):
    return request.getfixturevalue("sgw").attach(**options)


def has_sctp():
    try:
        socket.socket(socket.AF_INET, socket.SOCK_STREAM, IPPROTO_SCTP).close()
    except OSError:
        return False
    return True


@pytest.mark.vm
def test_a_call_and_the_switch_under_the_simulators_rules(request, lab):
    transport = {"transport": "sctp" if has_sctp() else "tcp"}
    pcrf, gateway = start(lab, transport, **transport)
    wait_for_peers(gateway, "up")
    ue = attach(request, data_off=False)
    assert ue.response.value(gtp2.AMBR) == gtp2.ambr(20_000, 20_000).data

    assert pcrf.ctl("pcrf", "install", ue.imsi, "internet", "voice", "typo") == \
        {"result": 5142, "failed_rules": {"typo": 1}}
    voice, = ue.peer.accept(ue.peer.expect(gtp2.CREATE_BEARER))
    ue.report(pco=plain(data_off=True))
    wait_for(lambda: rule_names(ue) == ["chat", "shut", "voice"], "the rules for data off")
    ue.is_cut_off_from(WEB)
    ue.up(ue.uplink(VOICE), passes=False)
    ue.up(ue.uplink(VOICE, size=100), bearer=voice.ebi)
    assert ue.down(ue.downlink(VOICE, size=100)).bearer == voice.ebi

    ue.reaches(RCS, size=400)
    wait_for(lambda: pcrf.ctl("pcrf", "sessions")[0]["downlink_bytes"] == 500, "the usage report")
    ue.report(False)
    wait_for(lambda: rule_names(ue) == ["chat", "extra", "voice"], "the rules for data on")
    pcrf.ctl("pcrf", "release", ue.imsi, "internet")
    ue.peer.accept(ue.peer.expect(gtp2.DELETE_BEARER))
    wait_for(lambda: pcrf.ctl("pcrf", "sessions") == [], "the end of the Gx session")

    assert [ue.peer.session(**options).create()
            for options in ({"imsi": "001020000000001"}, {"apn": "ims"})] == [93, 92]
    assert gateway.ctl("diameter", "peers")[0]["transport"] == transport["transport"]


def test_gx_runs_over_tls(request, lab):
    authority = Authority(lab.dir)
    _, gateway = start(lab, {"tls": authority.issue("pcrf.example.net")},
                       {"tls": authority.issue("pgw.example.net")}, tls=True)
    wait_for_peers(gateway, "up")
    assert rule_names(attach(request)) == ["chat", "extra"]


@pytest.mark.parametrize("fault", ["authority", "name"])
def test_a_pcrf_with_the_wrong_certificate_is_not_talked_to(lab, fault):
    ours, other = Authority(lab.dir), Authority(lab.dir, "other")
    theirs = other.issue("pcrf.example.net") if fault == "authority" else \
        ours.issue("else.example.net")
    identity = {"identity": "else.example.net"} if fault == "name" else {}
    _, gateway = start(lab, {"tls": theirs, **identity}, {"tls": ours.issue("pgw.example.net")},
                       tls=True)
    wait_for(lambda: gateway.counter("diameter_connection_failures"), "the connection to fail")
    assert gateway.counter("diameter_connections") == 0
