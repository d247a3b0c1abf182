# SPDX-License-Identifier: GPL-2.0-or-later
"""The gateway as a GGSN, and connections that move between LTE and 2G/3G."""

import pytest

import gtp
import gtp1
import gtp2
import tshark
from lab import DNS, GATEWAY, OTHER_SGW, RCS, SGSN, VOICE, WEB, WEB6
from packets import octets
from peer import new_teid, settles
from sgsn import Sgsn, new_sequence

pytestmark = pytest.mark.shared

VOICE_TFT = gtp.tft(gtp.packet_filter(remote=VOICE, protocol=17))
CONVERSATIONAL = (gtp1.QOS, gtp1.qos(gtp1.CONVERSATIONAL, mbr=64, gbr=64, speech=True))


def test_a_context_forwards_until_it_is_deleted(gateway, sgsn):
    assert sgsn.echo().value(gtp1.RECOVERY) is not None
    ue = sgsn.attach(pco={gtp.DNS_IPV4: b""})
    assert ue.response.all(gtp1.GSN_ADDRESS) == [octets(GATEWAY)] * 2
    assert ue.response.value(gtp1.QOS) and ue.default.charging_id
    assert ue.pco[gtp.DNS_IPV4][0] == octets(DNS)
    ue.reaches(WEB)
    ue.shows(uplink_bytes=100, downlink_bytes=100)

    ue.delete()
    ue.is_cut_off_from(WEB)
    assert ue.update().cause == gtp1.NON_EXISTENT


def test_the_switch_is_reported_at_activation_and_in_updates(sgsn):
    ue = sgsn.attach(data_off=True)
    assert ue.pco[gtp.DATA_OFF] == [b""]
    ue.update()
    ue.is_cut_off_from(WEB)
    ue.reaches(RCS)
    ue.report(False)
    ue.reaches(WEB)


def test_the_ggsn_deletes_a_context(gateway, sgsn):
    ue = sgsn.attach(ebi=9)
    sgsn.accepts = True
    gateway.ctl("session", "delete", ue.imsi)
    request = sgsn.expect(gtp1.DELETE_PDP)
    assert (request.teid, request.number(gtp1.NSAPI) & 15) == (ue.local_teid, 9)
    ue.is_cut_off_from(WEB)


def test_a_secondary_context_carries_what_its_tft_names(sgsn):
    ue = sgsn.attach()
    assert ue.add_secondary(6, VOICE_TFT, CONVERSATIONAL).cause == gtp1.ACCEPTED
    assert [ue.down(ue.downlink(remote)).bearer for remote in (VOICE, WEB)] == [6, 5]
    ue.up(ue.uplink(VOICE), bearer=6)
    ue.up(ue.uplink(WEB), passes=False, bearer=6)
    ue.shows(uplink_bytes=100, downlink_bytes=200, drops={"wrong_bearer": 1})

    replacement = gtp.tft(gtp.packet_filter(remote=RCS), operation=gtp.TFT_REPLACE)
    assert ue.update((gtp1.TFT, replacement), nsapi=6).cause == gtp1.ACCEPTED
    assert [ue.down(ue.downlink(remote)).bearer for remote in (VOICE, RCS)] == [5, 6]

    ue.delete(nsapi=6)
    assert ue.down(ue.downlink(RCS)).bearer == 5


def test_a_secondary_context_outlives_the_first(gateway, sgsn):
    ue = sgsn.attach()
    ue.add_secondary(6, VOICE_TFT)
    ue.delete(nsapi=5)
    assert ue.down(ue.downlink(VOICE)).bearer == 6
    ue.up(ue.uplink(VOICE), bearer=6)
    ue.is_cut_off_from(WEB)
    ue.delete(nsapi=6)
    assert gateway.sessions(ue.imsi) == []


def test_a_second_context_without_a_tft_is_refused(sgsn):
    assert sgsn.attach().add_secondary(6, None).cause == gtp1.CONTEXT_WITHOUT_TFT


def test_a_direct_tunnel_takes_the_user_plane_to_the_rnc(lab, sgsn, pdn):
    ue = sgsn.attach()
    ue.default.local_teid = new_teid()
    assert ue.update((gtp1.GSN_ADDRESS, octets(SGSN)), (gtp1.GSN_ADDRESS, octets(OTHER_SGW)),
                     (gtp1.DIRECT_TUNNEL_FLAGS, 1)).cause == gtp1.ACCEPTED
    with Sgsn(lab, OTHER_SGW, pdn) as rnc:
        ue.peer = rnc
        ue.reaches(WEB)
    ue.peer = sgsn
    ue.update()
    ue.reaches(WEB)


@pytest.mark.parametrize("profile, qci", [
    (gtp1.qos(gtp1.BACKGROUND), 9), (gtp1.qos(gtp1.INTERACTIVE, handling_priority=1), 6),
    (gtp1.qos(gtp1.INTERACTIVE, handling_priority=2), 7), (gtp1.qos(gtp1.INTERACTIVE), 8)])
def test_a_qos_profile_becomes_a_qci_and_is_granted_as_asked(sgsn, profile, qci):
    ue = sgsn.attach(qos=profile)
    assert ue.shown()["bearers"][0]["qci"] == qci
    granted = ue.response.value(gtp1.QOS)
    assert (granted[4] >> 5, granted[6:8]) == (profile[4] >> 5, profile[6:8])


@pytest.mark.vm
def test_a_connection_moves_to_3g_and_back_with_all_that_it_has(sgw, sgsn):
    on_lte = sgw.attach(pdn_type=gtp2.IPV4V6, data_off=True)
    on_lte.reaches(RCS)

    on_3g = sgsn.take_over(on_lte)
    assert on_3g.response.number(gtp1.CHARGING_ID) == on_lte.default.charging_id
    on_3g.reaches(RCS)
    on_3g.is_cut_off_from(WEB)
    on_3g.report(False)

    back = sgw.take_over(on_3g)
    context = back.response.find(gtp2.BEARER_CONTEXT)
    assert context.number(gtp2.CHARGING_ID) == on_lte.default.charging_id
    back.reaches(WEB6)
    back.shows(ipv4=on_lte.ipv4, data_off=False, uplink_bytes=300, downlink_bytes=300)
    back.delete()


def test_contexts_that_were_made_on_3g_move_to_lte(sgw, sgsn):
    on_3g = sgsn.attach(data_off=False)
    on_3g.add_secondary(6, VOICE_TFT, CONVERSATIONAL)
    on_lte = sgw.take_over(on_3g)
    assert [on_lte.down(on_lte.downlink(remote)).bearer for remote in (VOICE, WEB)] == [6, 5]
    on_lte.report(True)
    on_lte.is_cut_off_from(WEB)


@pytest.mark.parametrize("name", ["gn-create-pdp", "gn-v1-and-v0-pap"])
def test_the_requests_of_other_sgsns_are_served(sgsn, name):
    data, = tshark.udp_payloads(tshark.capture(name), "udp.dstport == 2123 && gtp.message == 16")
    ue, captured = sgsn.context(), gtp1.Message.read(data).without(gtp1.RECOVERY)
    captured.sequence = new_sequence()
    ours = [ie for ie in ue.create_request().ies
            if ie[0] in (gtp1.TEID_DATA, gtp1.TEID_CONTROL, gtp1.GSN_ADDRESS, gtp1.APN)]
    assert ue.create(captured.replacing(*ours)) == gtp1.ACCEPTED
    assert ue.pco.keys() == gtp.read_pco(captured.value(gtp1.PCO)).keys()
    ue.reaches(WEB)


def test_version_0_is_discarded_and_counted(gateway, sgsn):
    messages = tshark.udp_payloads(tshark.capture("gn-v1-and-v0-pap"), "udp.port == 3386")
    before = gateway.counter("gtpc_version_0")
    for message in messages:
        sgsn.send(message)
    settles(lambda: gateway.counter("gtpc_version_0") - before, len(messages))
    assert messages and not sgsn.messages.drain()


def test_a_newer_version_is_told_which_one_we_speak(sgsn):
    sgsn.send(bytes([3 << 5, gtp.ECHO_REQUEST, 0, 4, 0, 0, 1, 0]))
    assert sgsn.expect(gtp.VERSION_NOT_SUPPORTED).version == 2
