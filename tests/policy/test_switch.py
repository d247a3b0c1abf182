# SPDX-License-Identifier: GPL-2.0-or-later
"""The verdict table of docs/data-switch.md, row by row, and what changes its inputs."""

import signal

import pytest

import gtp
import gtp2
import packets
from gtp2 import Ie
from lab import DNS, P_CSCF, RCS, VOICE, WEB, gateway_config, merged, wait_for

CHAT, DHCP_SERVER, ABROAD = "203.0.113.11", "203.0.113.67", "262-01"
shared = pytest.mark.shared


@pytest.fixture
def config():
    def apn(number, **more):
        return {"interface": "sgi", "pools": [f"100.64.{number}.0/24"], **more}

    return gateway_config(
        services={"chat": {"match": [{"remote": CHAT}]}},
        apns={"internet": {"dhcp_servers": [DHCP_SERVER],
                           "data_off": {"exempt_roaming": ["voice"]}},
              "plain": apn(17, data_off={"exempt": ["rcs"]}),
              "billed": apn(18, data_off={"action": "forward"}),
              "strict": apn(19, data_off={"exempt": ["rcs"], "require_ims": True}),
              "strict-ims": apn(20, ims=True, dns=[DNS], p_cscf=[P_CSCF],
                                data_off={"require_ims": True}),
              "sos": apn(21, emergency=True)})


def attach(gateway, sgw, registration, **options):
    ue = sgw.attach(**{"data_off": True, **options})
    gateway.ctl("registration", ue.imsi, registration)
    return ue


@shared
@pytest.mark.parametrize("row, apn, data_off, registration, remote, drop", [
    (1, "strict", False, "csfb", WEB, None),
    (3, "billed", True, "eps", WEB, None),
    (4, "internet", True, "csfb", RCS, "unregistered"),
    (4, "internet", True, "eps", RCS, "unregistered"),
    (4, "ims", True, "eps", VOICE, "unregistered"),
    (5, "strict", True, "unknown", RCS, "unregistered"),
    (6, "strict", True, "ims", RCS, None),
    (6, "internet", True, "unknown", RCS, None),
    (6, "ims", True, "unknown", WEB, None),
    (7, "internet", True, "ims", WEB, "data_off"),
    (7, "internet", True, "unknown", DNS, "data_off"),
])
def test_each_row_of_the_table_holds_both_ways(gateway, sgw, row, apn, data_off, registration,
                                               remote, drop):
    ue = attach(gateway, sgw, registration, apn=apn, data_off=data_off)
    (ue.is_cut_off_from if drop else ue.reaches)(remote, size=100)

    shown = ue.shown()
    assert {reason: n for reason, n in shown["drops"].items() if n} == ({drop: 2} if drop else {})
    assert shown["uplink_bytes"] == shown["downlink_bytes"] == (0 if drop else 100)
    if drop:
        assert not sgw.tunnelled.poll(timeout=0), "a drop is silent"
        assert not sgw.pdn.packets.poll(lambda packet: packet.protocol == packets.ICMP, 0)


@shared
def test_ip_management_passes_unbilled_whatever_else_holds(gateway, sgw):
    ue = attach(gateway, sgw, "csfb", pdn_type=gtp2.IPV4V6)
    ue.reaches(DHCP_SERVER, port=67, local_port=68, size=300)
    ue.is_cut_off_from(WEB, port=67, local_port=68)
    ue.send(packets.icmp("fe80::1", "ff02::2", 133, ttl=255))
    assert ue.receive(lambda packet: packet.version == 6 and packet.body[0] == 134)

    shown = ue.shown()
    assert shown["uplink_bytes"] == shown["downlink_bytes"] == 0
    assert shown["unbilled_uplink_bytes"] >= 300 and shown["unbilled_downlink_bytes"] >= 300


@shared
@pytest.mark.parametrize("apn, registration", [("ims", "csfb"), ("strict-ims", "unknown")])
def test_a_ue_that_is_not_registered_can_still_register(gateway, sgw, apn, registration):
    ue = attach(gateway, sgw, registration, apn=apn)
    ue.reaches(P_CSCF, port=5060)
    ue.reaches(DNS, port=53)
    ue.up(packets.tcp(ue.ipv4, P_CSCF, dport=5060, flags=packets.SYN))
    ue.up(packets.ip(ue.ipv4, P_CSCF, 50, bytes(range(1, 41))))
    ue.down(packets.ip(P_CSCF, ue.ipv4, 50, bytes(range(2, 42))))
    ue.is_cut_off_from(VOICE, port=5060)

    gateway.ctl("registration", ue.imsi, "ims")
    ue.reaches(VOICE)


@shared
def test_a_roaming_ue_has_the_roaming_list_for_as_long_as_it_roams(sgw):
    ue = sgw.attach(data_off=True, plmn=ABROAD)
    ue.reaches(VOICE, dscp=46)
    ue.is_cut_off_from(RCS)
    home = Ie(gtp2.SERVING_NETWORK, gtp.plmn("001-01"))
    assert ue.ask(gtp2.MODIFY_BEARER, home).cause == gtp2.ACCEPTED
    ue.reaches(RCS)
    sgw.attach(apn="plain", data_off=True, plmn=ABROAD).reaches(RCS)


@shared
def test_the_switch_does_not_bind_wlan_or_an_emergency_apn(sgw):
    ue = sgw.attach(data_off=True)
    sgw.attach(imsi=ue.imsi, ebi=6, apn="sos", data_off=True).reaches(WEB)
    wlan = sgw.attach(imsi=ue.imsi, ebi=7, apn="plain", rat=gtp2.WLAN)
    wlan.reaches(WEB)
    ue.is_cut_off_from(WEB)

    assert wlan.ask(gtp2.MODIFY_BEARER, Ie(gtp2.RAT_TYPE, gtp2.EUTRAN)).cause == gtp2.ACCEPTED
    wlan.is_cut_off_from(WEB)


@shared
def test_the_operator_exempts_a_service_for_one_ue(gateway, sgw):
    ue, other = sgw.attach(data_off=True), sgw.attach(data_off=True)
    gateway.ctl("exempt", "add", ue.imsi, "chat")
    ue.reaches(CHAT)
    other.is_cut_off_from(CHAT)
    gateway.ctl("exempt", "remove", ue.imsi, "chat")
    ue.is_cut_off_from(CHAT)

    refusal = gateway.sluicectl("exempt", "add", ue.imsi, "chess")
    assert refusal.returncode != 0 and "chess" in refusal.stderr


def test_sighup_applies_new_services_to_live_sessions_unless_the_file_is_bad(gateway, config, sgw):
    ue = sgw.attach(data_off=True)
    changed = merged(config, {
        "services": {"rcs": None, "news": {"match": [{"remote": WEB}]}},
        "apns": {"internet": {"data_off": {"exempt": ["news", "chat"]}},
                 "plain": {"data_off": None}, "strict": {"data_off": None}}})

    gateway.write_config(merged(changed, {"apns": {"sos": {"data_off": {"exempt": ["nwes"]}}}}))
    gateway.signal(signal.SIGHUP)
    gateway.wait_for_log(r"config\.yaml:\d+: .*nwes")
    ue.reaches(RCS)
    ue.is_cut_off_from(WEB)

    gateway.write_config(changed)
    gateway.signal(signal.SIGHUP)
    wait_for(lambda: ue.send(ue.uplink(WEB))
             or sgw.pdn.packets.poll(lambda each: each.destination == WEB),
             "the new list")
    ue.reaches(WEB)
    ue.reaches(CHAT)
    ue.is_cut_off_from(RCS)
