# SPDX-License-Identifier: GPL-2.0-or-later
"""Dedicated bearers, as the PCRF's rules make them."""

import pytest

import gtp
import gtp2
import tshark
from gtp2 import Ie
from lab import RCS, VOICE, WEB, gateway_config, wait_for
from pcrf import (ACTIVE, INACTIVE, ambr, arp, gx_config, install, remove, reports, rule,
                  rule_names,
                  voice_rule)

pytestmark = pytest.mark.shared

NO_RESOURCES, ALLOCATION_FAILURE = 73, 10
QOS_CHANGE, DEFAULT_QOS_CHANGE, ALLOCATED, AMBR_FAILURE = 1, 20, 22, 29


@pytest.fixture
def config(pcrf):
    return gateway_config(**gx_config(pcrf), qci_dscp={2: 28})


def settle(ue, request, cause=gtp2.ACCEPTED):
    """Answers a request. The gateway has acted on that once it has answered an echo."""
    bearers = ue.peer.accept(request, cause)
    ue.peer.echo()
    return bearers[0]


def with_bearer(pcrf, sgw, *rules, **options):
    ue = pcrf.attach(sgw, install(*rules) | options.pop("decision", {}), **options)
    return ue, settle(ue, sgw.expect(gtp2.CREATE_BEARER))


def test_a_rule_makes_a_bearer_with_its_qos_and_filter(pcrf, sgw):
    ue = pcrf.attach(sgw)
    pcrf.push(ue, install(voice_rule(flows=[f"permit out 17 from {VOICE} 5004 to assigned 6004"])))
    request = sgw.expect(gtp2.CREATE_BEARER)

    assert request.number(gtp2.EBI) == ue.ebi
    assert settle(ue, request).qos == (1, 2, 128, 128, 64, 64)
    fields = [f"gsm_a.gm.sm.{name}" for name in
              ("tft.op_code", "tft.pkt_flt_dir", "ip4_address", "tft.protocol_header", "tft.port")]
    operation, direction, address, protocol, ports = \
        tshark.fields(tshark.datagrams([request], gtp.CONTROL_PORT), *fields)[0]
    assert (operation, direction, address, protocol, sorted(ports)) == \
        (["1"], ["3"], [VOICE], ["0x11"], ["5004", "6004"])


def test_packets_take_the_bearer_of_their_filter_and_no_other(pcrf, sgw):
    ue, voice = with_bearer(pcrf, sgw, voice_rule())
    assert [ue.down(ue.downlink(remote)).bearer for remote in (VOICE, WEB)] == [voice.ebi, ue.ebi]
    ue.up(ue.uplink(VOICE), bearer=voice.ebi)
    ue.up(ue.uplink(WEB))
    ue.up(ue.uplink(VOICE), passes=False)
    ue.up(ue.uplink(WEB), passes=False, bearer=voice.ebi)
    assert ue.shown()["drops"]["wrong_bearer"] == 2


def test_the_outer_dscp_follows_the_qci(pcrf, sgw, access):
    ue, _ = with_bearer(pcrf, sgw, voice_rule())
    pcrf.push(ue, install(voice_rule("video", remote=RCS, qci=2)))
    settle(ue, sgw.expect(gtp2.CREATE_BEARER))

    for remote, dscp in ((VOICE, 46), (RCS, 28), (WEB, 0)):
        inner = ue.down(ue.downlink(remote, dscp=10))
        assert access.packets.take(lambda outer: outer.endswith(inner)).dscp == dscp


def test_rules_of_one_qci_and_arp_share_a_bearer_until_the_last_is_removed(pcrf, sgw):
    ue, voice = with_bearer(pcrf, sgw, voice_rule())
    pcrf.push(ue, install(voice_rule("second", remote=RCS)))
    assert settle(ue, sgw.expect(gtp2.UPDATE_BEARER)).qos == (1, 2, 256, 256, 128, 128)
    assert voice.tft[0] >> 5 == gtp.TFT_ADD
    assert ue.down(ue.downlink(RCS)).bearer == voice.ebi

    pcrf.push(ue, remove("voice"))
    assert settle(ue, sgw.expect(gtp2.UPDATE_BEARER)).qos == (1, 2, 128, 128, 64, 64)
    assert voice.tft[0] >> 5 == gtp.TFT_DELETE_FILTERS
    assert ue.down(ue.downlink(VOICE)).bearer == ue.ebi

    pcrf.push(ue, remove("second"))
    assert settle(ue, sgw.expect(gtp2.DELETE_BEARER)) is voice
    ue.reaches(RCS)
    assert len(ue.shown()["bearers"]) == 1


def test_another_arp_makes_another_bearer_and_the_default_qos_makes_none(pcrf, sgw):
    ue, first = with_bearer(pcrf, sgw, voice_rule(), rule("web", WEB, qci=9))
    pcrf.push(ue, install(voice_rule("urgent", remote=RCS, priority=1)))
    second = settle(ue, sgw.expect(gtp2.CREATE_BEARER))
    assert [ue.down(ue.downlink(remote)).bearer for remote in (VOICE, RCS, WEB)] == \
        [first.ebi, second.ebi, ue.ebi]


def test_a_modified_filter_reaches_the_ue(pcrf, sgw):
    ue, voice = with_bearer(pcrf, sgw, voice_rule())
    sgw.accepts = True
    pcrf.push(ue, install(voice_rule(remote=RCS)))
    wait_for(lambda: ue.down(ue.downlink(RCS)).bearer == voice.ebi, "the new filter")
    assert ue.down(ue.downlink(VOICE)).bearer == ue.ebi
    assert any(bytes([203, 0, 113, 10]) in bytes(each) for each in sgw.messages.drain())


def test_a_bearer_that_the_peer_refuses_fails_its_rule(pcrf, sgw):
    ue = pcrf.attach(sgw, install(voice_rule()))
    sgw.accept(sgw.expect(gtp2.CREATE_BEARER), NO_RESOURCES)
    assert reports(pcrf.next(ue)) == {"voice": (INACTIVE, ALLOCATION_FAILURE)}
    assert rule_names(ue) == [] and len(ue.shown()["bearers"]) == 1
    ue.reaches(VOICE)


def test_the_pcrf_may_ask_to_hear_that_a_bearer_is_up(pcrf, sgw):
    ue = pcrf.attach(sgw, {"Event-Trigger": ALLOCATED})
    pcrf.push(ue, install(voice_rule(), Resource_Allocation_Notification=0))
    request = sgw.expect(gtp2.CREATE_BEARER)
    assert pcrf.hears_nothing_of(ue)

    sgw.accept(request)
    update = pcrf.next(ue)
    assert (update.all("Event-Trigger"), reports(update)) == \
        ([ALLOCATED], {"voice": (ACTIVE, None)})


def test_a_delete_bearer_command_removes_the_bearer_and_its_rules(pcrf, sgw):
    ue, voice = with_bearer(pcrf, sgw, voice_rule())
    request = ue.ask(gtp2.DELETE_BEARER_COMMAND, Ie(gtp2.BEARER_CONTEXT, [Ie(gtp2.EBI, voice.ebi)]))
    assert request.kind == gtp2.DELETE_BEARER and settle(ue, request) is voice
    assert reports(pcrf.next(ue)) == {"voice": (INACTIVE, ALLOCATION_FAILURE)}
    ue.reaches(VOICE)


@pytest.mark.parametrize("triggers, granted",
                         [([QOS_CHANGE, DEFAULT_QOS_CHANGE], 3000), ([], 5000)])
def test_a_modify_bearer_command_gets_what_the_pcrf_grants(pcrf, sgw, triggers, granted):
    ue = pcrf.attach(sgw, {"Event-Trigger": triggers}, updates=ambr(3_000_000))
    request = ue.ask(gtp2.MODIFY_BEARER_COMMAND, gtp2.ambr(5000, 5000),
                     Ie(gtp2.BEARER_CONTEXT, [Ie(gtp2.EBI, ue.ebi), gtp2.bearer_qos(8, 7)]))
    assert request.kind == gtp2.UPDATE_BEARER
    assert request.value(gtp2.AMBR) == gtp2.ambr(granted, granted).data
    assert settle(ue, request).qos[:2] == (8, 7)

    if triggers:
        asked = pcrf.next(ue)
        assert asked.all("Event-Trigger") == triggers
        assert asked["QoS-Information"]["APN-Aggregate-Max-Bitrate-DL"] == 5_000_000
    assert pcrf.hears_nothing_of(ue)


def test_the_pcrf_changes_the_default_qos_and_hears_if_the_peer_refuses(pcrf, sgw):
    ue = pcrf.attach(sgw, {"Event-Trigger": [QOS_CHANGE, DEFAULT_QOS_CHANGE]})
    pcrf.push(ue, ambr(2_000_000)
              | {"Default-EPS-Bearer-QoS": {"QoS-Class-Identifier": 7, **arp(3)}})
    assert settle(ue, sgw.expect(gtp2.UPDATE_BEARER)).qos[:2] == (7, 3)

    pcrf.push(ue, ambr(9_000_000))
    sgw.accept(sgw.expect(gtp2.UPDATE_BEARER), NO_RESOURCES)
    request = pcrf.next(ue)
    assert request.all("Event-Trigger") == [AMBR_FAILURE]
    assert request["QoS-Information"]["APN-Aggregate-Max-Bitrate-DL"] == 2_000_000
