# SPDX-License-Identifier: GPL-2.0-or-later
"""Who may reach whom: other UEs, the host, the access network, and the gateway's own ports."""

import pytest

import gtp
import gtp2
import packets
from lab import (GATEWAY, GATEWAY6, OTHER_SGW, RCS, ROUTER, SGI, SGI6, SGSN, SGW, SGW6, TIMEOUT,
                 WEB, gateway_config, wait_for)
from peer import numbers, same_as
from wire import QUIET

pytestmark = pytest.mark.shared


@pytest.fixture
def config():
    return gateway_config(access={"allowed_peers": [SGW, SGSN]}, apns={
        "lonely": {"interface": "sgi", "pools": ["100.64.20.0/24"], "ue_to_ue": False},
        "trusted": {"interface": "sgi", "pools": ["100.64.21.0/24"], "allow_host": True,
                    "allow_access": True}})


def passes(sender, receiver, timeout, family="ipv4"):
    """Whether a packet of 100 octets gets from one UE to another."""
    packet = sender.uplink(getattr(receiver, family))
    sender.send(packet)
    return receiver.receive(same_as(packet), timeout)


def echo_request():
    return bytes(gtp2.Message(gtp.ECHO_REQUEST, None, next(numbers), [gtp2.Ie(gtp2.RECOVERY, 1)]))


@pytest.mark.vm
def test_ue_to_ue_is_counted_for_both_and_obeys_the_switch_of_each(sgw, sgsn, pdn):
    caller = sgw.attach(pdn_type=gtp2.IPV4V6, data_off=False)
    called = sgsn.attach(pdn_type=gtp2.IPV4V6, data_off=False)
    assert passes(caller, called, TIMEOUT) and passes(caller, called, TIMEOUT, "ipv6")
    caller.shows(uplink_bytes=200, downlink_bytes=0)
    called.shows(uplink_bytes=0, downlink_bytes=200)

    for ue in (called, caller):
        ue.report(True)
        assert not passes(caller, called, QUIET)
        ue.shows(drops={"data_off": 1})
        ue.report(False)
    called.shows(downlink_bytes=200)
    assert not pdn.packets.drain(lambda packet: packet.source in (caller.ipv4, caller.ipv6))


def test_an_apn_can_forbid_ue_to_ue(sgw):
    lonely, neighbour, outsider = sgw.attach(apn="lonely"), sgw.attach(apn="lonely"), sgw.attach()
    assert not passes(lonely, neighbour, QUIET)
    assert not passes(lonely, outsider, QUIET)
    lonely.shows(uplink_bytes=0, drops={"forbidden": 2})
    assert not passes(outsider, lonely, QUIET)
    lonely.reaches(WEB)


@pytest.mark.vm
def test_a_ue_reaches_neither_the_host_nor_the_access_network(lab, sgw, access):
    ue = sgw.attach(pdn_type=gtp2.IPV4V6)
    targets = [GATEWAY, SGI, SGI6, GATEWAY6, SGW, SGW6, "127.0.0.1", "198.19.0.255", "224.0.0.1"]
    with lab.gw.bound("::", 50001) as service:
        for target in targets:
            ue.send(ue.uplink(target))
        ue.shows(uplink_bytes=0, drops={"forbidden": len(targets)})
        service.settimeout(QUIET)
        with pytest.raises(TimeoutError):
            service.recv(100)
    assert not access.packets.drain(lambda packet: packet.source in (ue.ipv4, ue.ipv6))


def test_an_address_that_the_host_gains_is_closed_too(lab, sgw):
    ue = sgw.attach()
    ue.reaches("203.0.113.99")
    lab.gw.ip("address add 203.0.113.99/32 dev lo")
    wait_for(lambda: ue.send(ue.uplink("203.0.113.99")) or ue.shown()["drops"].get("forbidden"),
             "the address to be closed")
    lab.gw.ip("address delete 203.0.113.99/32 dev lo")


def test_an_apn_can_open_the_host_and_the_access_network(lab, sgw, access):
    ue = sgw.attach(apn="trusted")
    with lab.gw.bound(SGI, 50001) as service:
        service.settimeout(TIMEOUT)
        ue.send(ue.uplink(SGI))
        service.sendto(*service.recvfrom(100))
    assert ue.receive(lambda packet: packet.source == SGI).checksums_hold
    ue.shows(uplink_bytes=100, downlink_bytes=100)

    packet = ue.uplink(OTHER_SGW)
    ue.send(packet)
    access.packets.take(same_as(packet))


@pytest.mark.vm
def test_gtp_from_sgi_or_from_a_tunnel_never_reaches_the_gateways_ports(gateway, sgw, pdn):
    victim, trusted = sgw.attach(), sgw.attach(apn="trusted")
    before = gateway.counter("gtpc_received")
    forged = bytes(gtp.UserMessage(gtp.G_PDU, victim.default.teid, victim.uplink(WEB)))
    for target in (GATEWAY, SGI):
        for port, payload in ((gtp.CONTROL_PORT, echo_request()), (gtp.USER_PORT, forged)):
            for send, source in ((pdn.send, ROUTER), (pdn.send, SGW), (trusted.send, trusted.ipv4)):
                send(packets.udp(source, target, payload, port, port))
                for piece in packets.fragments(packets.udp(source, target, payload, port, port), 8):
                    send(piece)

    victim.reaches(RCS)
    sgw.echo()
    assert not pdn.packets.drain(lambda packet: packet.source == victim.ipv4)
    assert gateway.counter("gtpc_received") - before == 1
    victim.shows(uplink_bytes=100)


def test_gtp_between_a_ue_and_another_host_is_ordinary_traffic(sgw):
    ue = sgw.attach()
    for port in (gtp.CONTROL_PORT, gtp.USER_PORT):
        ue.reaches(WEB, port=port, local_port=port)


def test_the_access_side_is_no_way_round_the_switch(sgw, access):
    ue = sgw.attach(data_off=True)
    access.send(ue.downlink(WEB))
    assert not ue.receive(timeout=QUIET)
    ue.shows(downlink_bytes=0)


@pytest.mark.vm
def test_a_peer_that_is_not_allowed_is_served_on_neither_plane(gateway, sgw, other_sgw, access):
    ue, stranger = sgw.attach(), other_sgw.session()
    other_sgw.send(stranger.create_request())
    other_sgw.send(ue.message(gtp2.DELETE_SESSION, gtp2.Ie(gtp2.EBI, 5)))
    other_sgw.send_user(gtp.UserMessage(gtp.ECHO_REQUEST, 0, sequence=1))
    for teid, size in ((ue.default.teid, 100), (ue.default.teid, 1500), (12345, 100)):
        other_sgw.send_user(gtp.UserMessage(gtp.G_PDU, teid, ue.uplink(WEB, size=size)))

    sgw.echo()
    ue.reaches(WEB)
    assert not other_sgw.messages.drain() and not other_sgw.tunnelled.drain()
    assert gateway.sessions(stranger.imsi) == []
    ue.shows(uplink_bytes=100)


def test_an_allowed_peer_cannot_point_a_tunnel_at_one_that_is_not(sgw):
    context = gtp2.Ie(gtp2.BEARER_CONTEXT, [gtp2.Ie(gtp2.EBI, 5), gtp2.bearer_qos(),
                                            gtp2.f_teid(gtp2.SGW_USER, 1, OTHER_SGW, 2)])
    assert sgw.session(ies=[context]).create() > gtp2.CONTEXT_NOT_FOUND
