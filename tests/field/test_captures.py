# SPDX-License-Identifier: GPL-2.0-or-later
"""Every public GTP-U capture, through the datapath. tshark says what the user's packets are."""

import pytest

import gtp
import gtp2
import replay
import tshark
from lab import GATEWAY, GATEWAY6, SGW, SGW6, WEB, gateway_config
from packets import ICMP6, fragments, readdressed, udp
from peer import same_as
from sgw import Sgw

pytestmark = pytest.mark.shared

EVERYONE = ["0.0.0.0/0", "::/0"]
VOLTE_UES, S5_LEG = ["192.168.100.0/23"], "ip.addr#1 == 127.0.0.3"


@pytest.fixture
def config():
    return gateway_config(access={"addresses": [GATEWAY, GATEWAY6]},
                          apns={"internet": {"clamp_mss": False}})


# s5-volte-call-plain and s5-attach-data-detach are in tests/gateway.
@pytest.mark.parametrize("name, ues, where, count, transport", [
    ("s5-volte-reg-ipsec", VOLTE_UES, S5_LEG, 122, SGW),
    ("s5-volte-call-ipsec", VOLTE_UES, S5_LEG, 483, SGW),
    ("s5-simulated-ipv4v6", ["10.45.0.2/32", "cafe::2/128", "fe80::2/128"], "gtp", 12, SGW),
    ("gx-gy-session", EVERYONE, "gtp", 20, SGW),
    ("gtpu-hnb-fragments", ["10.23.42.2/32"], "gtp", 305, SGW),
    ("gtpu-ext-headers", EVERYONE, "gtp", 6, SGW),
    ("gtpu-vlan-ipv6-outer", EVERYONE, "gtp", 1, SGW6),
    ("gtpu-iphone-volte-ipv6", ["fd00:183::/32", "fe80::/64", "::/128"], "gtp", 106, SGW),
])
def test_its_packets_come_out_unchanged_and_are_counted(lab, gateway, pdn, name, ues, where, count,
                                                        transport):
    capture = replay.read(name, ues, where)
    assert len(capture) == count
    with Sgw(lab, transport, pdn) as sgw:
        ue = sgw.attach(pdn_type=gtp2.IPV4V6)
        run = replay.Replay(ue)
        run.run([each for each in capture if each.uplink or not each.on_link],
                passes=lambda each: not each.on_link)
        ue.shows(uplink_bytes=sum(map(len, run.uplink)), downlink_bytes=sum(map(len, run.downlink)))
    assert run.uplink


def test_a_femtocells_packets_pass_with_their_sequence_numbers_and_outer_fragments(sgw, access):
    ue = sgw.attach()
    large = replay.read("gtpu-hnb-fragments", EVERYONE, "ip.fragment")
    assert len(large) == 74
    for each in large:
        packet = readdressed(each.packet, ue.ipv4, WEB)
        gpdu = each.tunnelled(ue.default.teid, packet)
        for piece in fragments(udp(SGW, GATEWAY, gpdu, gtp.USER_PORT, gtp.USER_PORT), 1000):
            access.send(piece)
        sgw.pdn.packets.take(same_as(packet))
    ue.shows(uplink_bytes=sum(len(each.packet) for each in large))


def test_an_iphones_router_solicitation_is_answered(sgw):
    def advertisement():
        return ue.receive(lambda packet: packet.protocol == ICMP6 and packet.body[0] == 134)

    ue = sgw.attach(pdn_type=gtp2.IPV6)
    assert advertisement()
    ue.send(replay.read("gtpu-iphone-volte-ipv6", EVERYONE, "icmpv6.type == 133")[0].packet)
    assert tshark.fields([advertisement()], "icmpv6.opt.prefix.length", "icmpv6.checksum.status",
                         "_ws.expert") == [[["64"], ["1"], []]]


def test_another_vendors_signalling_is_understood(gateway, sgw):
    ue, malformed = sgw.attach(), gateway.counter("gtpu_malformed")
    messages = tshark.udp_payloads(tshark.capture("gtpu-echo-error-ind"), "gtp")
    for message in messages:
        sgw.send_user(message)

    request, = [each for each in map(gtp.UserMessage.read, messages)
                if each.kind == gtp.ECHO_REQUEST]
    sgw.tunnelled.take(lambda each: (each.kind, each.sequence)
                       == (gtp.ECHO_RESPONSE, request.sequence))
    assert gateway.counter("gtpu_malformed") == malformed
    ue.reaches(WEB)
