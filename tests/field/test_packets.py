# SPDX-License-Identifier: GPL-2.0-or-later
"""Packets that are not the plain case: options, extension headers, fragments, size and TTL."""

import os
import struct

import pytest

import gtp
import gtp2
import packets
from lab import GATEWAY, GATEWAY6, RCS, RCS6, SGW, SGW6, WEB, WEB6, gateway_config
from packets import Packet
from peer import same_as
from sgw import Sgw

pytestmark = pytest.mark.shared

SERVICE_PORT = 5070
both_families = pytest.mark.parametrize("remote", [WEB, WEB6], ids=["ipv4", "ipv6"])


@pytest.fixture
def config():
    return gateway_config(
        access={"addresses": [GATEWAY, GATEWAY6]},
        services={"provisioning": {"match": [{"protocol": "udp", "remote_port": SERVICE_PORT}]}},
        apns={"internet": {"data_off": {"exempt": ["rcs", "provisioning"]}},
              "ims": {"clamp_mss": False}})


@pytest.fixture
def ue(sgw):
    return sgw.attach(pdn_type=gtp2.IPV4V6, data_off=False)


@pytest.fixture(params=[SGW, SGW6], ids=["over ipv4", "over ipv6"])
def any_sgw(request, lab, gateway, pdn):
    with Sgw(lab, request.param, pdn) as node:
        yield node


def outer(ue, packet, **header):
    """The G-PDU with its UDP and IP headers, for sending on the wire."""
    gpdu = bytes(gtp.UserMessage(gtp.G_PDU, ue.default.teid, packet))
    return packets.udp(ue.peer.address, ue.peer.gateway, gpdu, gtp.USER_PORT, gtp.USER_PORT,
                       **header)


@pytest.mark.vm
def test_the_length_of_a_gtpu_header_follows_from_its_flags_and_chain(sgw, ue):
    pdcp, port, container = (0xc0, b"\0\1"), (0x40, b"\x08\x68"), (0x85, b"\x10\x09" + bytes(4))
    for header in ({"sequence": 7}, {"extensions": [pdcp]},
                   {"sequence": 8, "extensions": [pdcp, port, container]}):
        ue.up(ue.uplink(WEB), **header)

    # Without the E flag, the field for the next extension's type means nothing.
    for flags in (0x31, 0x32):
        packet = ue.uplink(WEB)
        sgw.send_user(struct.pack("!BBHI", flags, gtp.G_PDU, 4 + len(packet), ue.default.teid)
                      + b"\0\1\2\xc0" + packet)
        sgw.pdn.packets.take(same_as(packet))
    ue.shows(uplink_bytes=500, drops={})


def test_a_broken_g_pdu_is_dropped_and_the_tunnel_lives_on(sgw, ue):
    good, teid = ue.uplink(WEB), ue.default.teid
    for payload in (b"", good[:19], good[:60], b"\x55" + good[1:], b"\x44" + good[1:],
                    ue.uplink(WEB6)[:50]):
        ue.send(payload)
    for optional in (b"\0\0\0\xc0\x00\0\0\0", b"\0\0\0\xc0\xff\0\0\0"):
        sgw.send_user(struct.pack("!BBHI", 0x34, gtp.G_PDU, 8 + len(good), teid) + optional + good)
    sgw.send_user(struct.pack("!BBHI", 0x30, gtp.G_PDU, 1000, teid) + good)

    ue.up(ue.uplink(WEB))
    assert not sgw.pdn.packets.drain(lambda packet: packet.source in (ue.ipv4, ue.ipv6))
    ue.shows(uplink_bytes=100, uplink_packets=1)


def test_what_no_router_forwards_is_not_billed(sgw, ue):
    def with_bad_checksum(packet):
        return packet[:10] + bytes([packet[10] ^ 0x55]) + packet[11:]

    source_route, bad_length = b"\x83\x07\x04" + packets.octets(WEB) + b"\0", b"\x44\x01\0\0"
    for packet in (with_bad_checksum(ue.uplink(WEB)), ue.uplink(RCS, options=source_route),
                   ue.uplink(WEB, options=bad_length)):
        ue.send(packet)
    for packet in (with_bad_checksum(ue.downlink(WEB)), ue.downlink("127.0.0.1"),
                   ue.downlink("224.0.0.1"), ue.downlink("fe80::1")):
        ue.down(packet, passes=False)

    ue.reaches(WEB)
    ue.shows(uplink_bytes=100, downlink_bytes=100)


def test_octets_after_the_users_packet_are_neither_forwarded_nor_billed(sgw, ue):
    for _ in range(2):
        packet = ue.uplink(WEB)
        ue.send(packet + b"smuggled" * 10)
        assert b"smuggled" not in sgw.pdn.packets.take(same_as(packet)).frame
    ue.shows(uplink_bytes=200)


def test_options_and_extension_headers_do_not_hide_the_ports(ue):
    chain = [(packets.HOP_BY_HOP, b"\1\4" + bytes(4)),
             (packets.DESTINATION, b"\x1e\x0c" + bytes(12))]
    ue.report(True)
    for remote, header in ((WEB, {"options": b"\1" * 8}), (WEB, {"options": b"\1" * 40}),
                           (WEB6, {"extensions": chain})):
        ue.reaches(remote, port=SERVICE_PORT, **header)
        ue.is_cut_off_from(remote, **header)
    ue.shows(uplink_bytes=108 + 140 + 124, downlink_bytes=108 + 140 + 124, dropped_packets=6)


def test_options_and_a_priority_tag_on_the_outer_packet_are_skipped(sgw, access, ue):
    for header, vlans in (({"options": b"\1" * 4}, ()), ({}, [0xa000])):
        packet = ue.uplink(WEB)
        access.send(outer(ue, packet, **header), vlans)
        sgw.pdn.packets.take(same_as(packet))
    packet = ue.downlink(WEB)
    sgw.pdn.send(packet, vlans=[0xa000])
    assert ue.receive(same_as(packet))
    ue.shows(uplink_bytes=200, downlink_bytes=100)


def test_a_frame_of_a_vlan_that_is_not_ours_is_not_served(sgw, access, ue):
    access.send(outer(ue, ue.uplink(WEB)), vlans=[99])
    sgw.pdn.send(ue.downlink(WEB), vlans=[99])
    ue.reaches(WEB)
    ue.shows(uplink_bytes=100, downlink_bytes=100)


@pytest.mark.vm
@both_families
def test_later_fragments_get_the_verdict_of_their_first(ue, remote):
    ue.report(True)
    total = 0
    for port, passes in ((SERVICE_PORT, True), (SERVICE_PORT + 1, False)):
        for cross, make in ((ue.up, ue.uplink), (ue.down, ue.downlink)):
            pieces = packets.fragments(make(remote, size=2000, port=port), 1000)
            total += sum(len(cross(piece, passes) or b"") for piece in pieces)
    ue.shows(uplink_bytes=total // 2, downlink_bytes=total // 2, drops={"data_off": 4})


def test_a_fragment_without_its_first_matches_only_on_what_it_shows(ue):
    ue.report(True)
    for remote, passes in ((WEB, False), (RCS, True), (WEB6, False), (RCS6, True)):
        ue.up(packets.fragments(ue.uplink(remote, size=2000, port=SERVICE_PORT), 1000)[1], passes)


def test_one_ues_fragments_do_not_push_out_anothers(sgw, ue):
    other = sgw.attach()
    ue.report(True)
    first, last = packets.fragments(ue.uplink(WEB, size=2000, port=SERVICE_PORT), 1000)
    ue.up(first)
    for _ in range(300):
        other.up(packets.fragments(other.uplink(WEB, size=200, port=SERVICE_PORT), 96)[0])
    ue.up(last)


@pytest.mark.vm
def test_outer_fragments_are_joined_in_any_order_and_judged_once(any_sgw, access):
    ue = any_sgw.attach(data_off=True)
    for remote, step in ((WEB, 1), (RCS, 1), (RCS, -1)):
        packet = ue.uplink(remote, size=1200)
        for piece in packets.fragments(outer(ue, packet), 512)[::step]:
            access.send(piece)
        assert remote == WEB or any_sgw.pdn.packets.take(same_as(packet))
    ue.shows(uplink_bytes=2400, drops={"data_off": 1})


@pytest.mark.vm
def test_a_stream_of_full_packets_with_df_crosses_whole(any_sgw):
    ue = any_sgw.attach(pdn_type=gtp2.IPV4V6)
    sizes = [1500, 1444, 1445, 1464, 1465, 1499, 1500, 1500]
    for size in sizes:
        ue.reaches(WEB, size=size, df=True)
        ue.reaches(WEB6, size=size)
    ue.shows(uplink_bytes=2 * sum(sizes), downlink_bytes=2 * sum(sizes), drops={})
    assert not any_sgw.pdn.packets.drain(lambda each: each.protocol == packets.ICMP)


def test_a_tunnel_over_ipv6_has_a_valid_udp_checksum(lab, gateway, pdn, access):
    with Sgw(lab, SGW6, pdn) as sgw:
        ue = sgw.attach(pdn_type=gtp2.IPV4V6)
        assert ue.response.find(gtp2.BEARER_CONTEXT).tunnel(2).ipv6 == GATEWAY6
        for remote, size in ((WEB, 28), (WEB, 101), (WEB6, 555), (WEB, 1444), (WEB6, 1443)):
            packet = ue.down(ue.downlink(remote, size=size))
            assert access.packets.take(lambda each: each.endswith(packet)).checksums_hold


def syn(ue, remote, uplink, options):
    ends = (ue.address_for(remote), remote)
    return packets.tcp(*(ends if uplink else ends[::-1]), tcp_options=options,
                       flags=packets.SYN if uplink else packets.SYN | packets.ACK,
                       seq=int.from_bytes(os.urandom(4), "big"))


@pytest.mark.vm
@both_families
def test_the_mss_of_a_syn_is_clamped_to_the_apns_mtu(sgw, ue, remote):
    most = 1400 - (60 if ":" in remote else 40)
    for before, after, offered in ((b"", b"", 1460), (b"\1", b"\1\1\1", 65535), (b"", b"", 536),
                                   (b"\4\2\3\3\7", b"\0\0\0", 1460)):
        def options(mss):
            return before + struct.pack("!BBH", 2, 4, mss) + after

        ue.send(syn(ue, remote, True, options(offered)))
        sgw.pdn.send(syn(ue, remote, False, options(offered)))
        for arrived in (sgw.pdn.packets.take(lambda each: each.protocol == packets.TCP),
                        ue.receive(lambda each: each.protocol == packets.TCP)):
            assert arrived.body[20:] == options(min(offered, most)) and arrived.checksums_hold


def test_an_apn_can_leave_the_mss_alone(sgw):
    ue = sgw.attach(apn="ims")
    ue.up(syn(ue, WEB, True, struct.pack("!BBH", 2, 4, 1460)))
    ue.down(syn(ue, WEB, False, struct.pack("!BBH", 2, 4, 1460)))


@both_families
def test_the_gateway_is_one_hop_on_every_path(ue, remote):
    for size in (100, 100, 1500):
        assert ue.up(ue.uplink(remote, size=size, ttl=2)).ttl == 1
        assert ue.down(ue.downlink(remote, size=size, ttl=2)).ttl == 1


@pytest.mark.vm
@both_families
def test_an_expired_packet_draws_time_exceeded_and_is_not_billed(sgw, ue, remote):
    def quoting(packet):
        kind = (packets.ICMP6, 3) if ":" in remote else (packets.ICMP, 11)
        return lambda error: (error.protocol, error.body[0]) == kind and packet[-20:] in error

    up, down = ue.uplink(remote, ttl=1), ue.downlink(remote, ttl=1)
    ue.send(up)
    sgw.pdn.send(down)
    errors = ue.receive(quoting(up)), sgw.pdn.packets.take(quoting(down), "Time Exceeded")
    assert [error and error.destination for error in errors] == [Packet(up).source, remote]
    assert all(error.checksums_hold for error in errors)
    ue.shows(uplink_bytes=0, downlink_bytes=len(errors[0]))
