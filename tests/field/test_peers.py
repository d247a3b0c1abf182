# SPDX-License-Identifier: GPL-2.0-or-later
"""What SGWs do in the field. Timers, restarts and collisions are in tests/access."""

import struct
import time

import pytest

import gtp
import gtp1
import gtp2
import packets
from gtp import UserMessage
from gtp2 import Ie
from lab import GATEWAY, GATEWAY6, OTHER_SGW, OTHER_SGW6, SGW, SGW6, WEB, gateway_config
from sgw import Sgw

pytestmark = pytest.mark.shared

RATE = 20


@pytest.fixture
def config():
    return gateway_config(access={"addresses": [GATEWAY, GATEWAY6],
                                  "error_indications_per_second": RATE})


def of_kind(kind):
    return lambda message: message.kind == kind


@pytest.mark.vm
def test_a_gtpu_echo_is_answered_with_its_number_and_to_its_port(sgw):
    ephemeral = sgw.listen(user_plane=True)
    for sock, sequence in ((sgw.user, 0), (sgw.user, 0xbeef), (ephemeral, 7)):
        sock.sendto(bytes(UserMessage(gtp.ECHO_REQUEST, 0, sequence=sequence)),
                    (GATEWAY, gtp.USER_PORT))
        response = sgw.tunnelled.take(of_kind(gtp.ECHO_RESPONSE))
        assert (response.sequence, response.payload) == (sequence, bytes([gtp1.RECOVERY, 0]))


def test_a_request_from_an_ephemeral_port_is_answered_to_that_port(gateway, sgw, access):
    ephemeral, ue = sgw.listen(), sgw.session()
    assert ue.create(sock=ephemeral) == gtp2.ACCEPTED
    answer = access.packets.take(lambda packet: packet.payload == bytes(ue.response))
    assert (answer.sport, answer.dport) == (gtp.CONTROL_PORT, ephemeral.getsockname()[1])

    sgw.accepts = True
    gateway.ctl("session", "delete", ue.imsi)
    request = bytes(sgw.expect(gtp2.DELETE_BEARER))
    assert access.packets.take(lambda packet: packet.payload == request).dport == gtp.CONTROL_PORT


@pytest.mark.vm
def test_only_an_unknown_teid_draws_an_error_indication(sgw):
    ue = sgw.attach(data_off=True)
    for packet in (ue.uplink(WEB), ue.uplink(WEB, size=1500), packets.udp("100.64.15.1", WEB),
                   b"not a packet"):
        ue.send(packet)
    ue.shows(dropped_packets=4)

    ue.delete()
    ue.send(ue.uplink(WEB))
    indication, = sgw.tunnelled.drain(of_kind(gtp.ERROR_INDICATION), at_least=1)
    assert indication.teid == 0 and gtp1.read_ies(indication.payload) == [
        (gtp1.TEID_DATA, struct.pack("!I", ue.default.teid)),
        (gtp1.GSN_ADDRESS, packets.octets(GATEWAY))]


def test_error_indications_are_limited_in_rate(sgsn):
    started = time.monotonic()
    for teid in range(1, 10 * RATE):
        sgsn.send_user(UserMessage(gtp.G_PDU, teid, packets.udp("100.64.0.1", WEB)))
    indications = sgsn.tunnelled.drain(of_kind(gtp.ERROR_INDICATION), at_least=RATE)
    assert len(indications) <= RATE * (int(time.monotonic() - started) + 2)


@pytest.mark.vm
@pytest.mark.parametrize("old, new", [(SGW, OTHER_SGW), (SGW6, OTHER_SGW6), (SGW, OTHER_SGW6)])
def test_a_change_of_sgw_moves_both_planes_with_one_end_marker(lab, gateway, pdn, old, new):
    with Sgw(lab, old, pdn) as source, Sgw(lab, new, pdn) as target:
        before = source.attach(data_off=False)
        before.reaches(WEB)
        after = target.take_over(before)
        assert after.response.teid == after.local_teid
        after.reaches(WEB)

        marker, = source.tunnelled.drain(of_kind(gtp.END_MARKER), at_least=1)
        assert marker.teid == before.default.local_teid
        assert not target.tunnelled.drain(of_kind(gtp.END_MARKER))

        after.shows(uplink_bytes=200, downlink_bytes=200)
        gateway.ctl("session", "delete", after.imsi)
        request = target.expect(gtp2.DELETE_BEARER)
        assert request.teid == after.local_teid
        target.accept(request)


def test_a_modification_that_moves_nothing_sends_no_end_marker(sgw):
    ue = sgw.attach()
    ue.ask(gtp2.MODIFY_BEARER, Ie(gtp2.BEARER_CONTEXT, [
        Ie(gtp2.EBI, 5), gtp2.f_teid(gtp2.SGW_USER, ue.default.local_teid, SGW, 1)]))
    ue.reaches(WEB)
    assert not sgw.tunnelled.drain(of_kind(gtp.END_MARKER))


def test_an_end_marker_from_the_sgw_ends_nothing(sgw):
    ue = sgw.attach()
    sgw.send_user(UserMessage(gtp.END_MARKER, ue.default.teid))
    ue.reaches(WEB)
    ue.shows(drops={})


def test_a_change_notification_is_taken_in(sgw):
    ue = sgw.attach()
    response = ue.ask(gtp2.CHANGE_NOTIFICATION, Ie(gtp2.RAT_TYPE, gtp2.UTRAN),
                      gtp2.location(gtp.plmn("001-01"), area=9))
    assert (response.kind, response.cause) == (gtp2.CHANGE_NOTIFICATION + 1, gtp2.ACCEPTED)
    ue.shows(rat_type=gtp2.UTRAN)


@pytest.mark.parametrize("resumption", [gtp2.RESUME, gtp2.MODIFY_BEARER])
def test_a_suspended_ue_gets_no_downlink_and_pays_for_none(sgw, resumption):
    ue = sgw.attach()
    imsi = Ie(gtp2.IMSI, gtp.tbcd(ue.imsi))
    assert ue.ask(gtp2.SUSPEND, imsi, Ie(gtp2.EBI, 5)).cause == gtp2.ACCEPTED
    ue.down(ue.downlink(WEB), passes=False)
    ue.shows(downlink_bytes=0, drops={"suspended": 1})

    assert ue.ask(resumption, imsi).cause == gtp2.ACCEPTED
    ue.reaches(WEB)
