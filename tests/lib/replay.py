# SPDX-License-Identifier: GPL-2.0-or-later
"""The user packets of a public capture, sent through a gateway as one UE's.

The captured addresses are replaced: the UE's by the connection's, and each other one by an address
for documentation behind the lab's router. tshark says how long each user's packet is.
"""

import ipaddress
import struct
from dataclasses import dataclass

import gtp
import packets
import tshark
from lab import WEB
from packets import Packet

BURST = 32


@dataclass
class Captured:
    uplink: bool
    header: bytes
    packet: Packet
    trailer: bytes

    def tunnelled(self, teid, packet):
        """The G-PDU as it was captured, but for its TEID and the addresses in its packet."""
        return self.header[:4] + struct.pack("!I", teid) + self.header[8:] + packet + self.trailer

    @property
    def remote(self):
        return self.packet.destination if self.uplink else self.packet.source

    @property
    def on_link(self):
        address = ipaddress.ip_address(self.remote)
        return address.is_multicast or address.is_link_local


def read(name, ue_networks, where="gtp"):
    """The G-PDUs of a capture. Those from one of `ue_networks`, or a link, are uplink."""
    networks = [ipaddress.ip_network(each) for each in ue_networks]
    rows = tshark.fields(tshark.capture(name), "udp.payload", "frame.protocols", "ip.len",
                         "ipv6.plen", where=f"gtp.message == 0xff && ({where})")
    result = []
    for payloads, (protocols,), ipv4_lengths, ipv6_lengths in rows:
        layers = protocols.split(":")
        outer, inner = layers[:layers.index("gtp")], layers[layers.index("gtp") + 1:]
        length = int(ipv4_lengths[outer.count("ip")]) if inner[0] == "ip" else \
            40 + int(ipv6_lengths[outer.count("ipv6")])
        gpdu = bytes.fromhex(payloads[0])
        end = 8 + int.from_bytes(gpdu[2:4], "big")
        start = end - len(gtp.UserMessage.read(gpdu[:end]).payload)
        packet = Packet(gpdu[start:])
        assert len(packet) == length
        source = ipaddress.ip_address(packet.source)
        uplink = any(source in network for network in networks)
        result.append(Captured(uplink, gpdu[:start], packet, gpdu[start + length:]))
    return result


class Replay:
    """`uplink` and `downlink` collect what came out of the gateway."""

    def __init__(self, ue, remotes=None):
        self.ue, self.remotes = ue, dict(remotes or {})
        self.uplink, self.downlink, self.refused = [], [], 0
        self._pacer = ue.peer.attach()

    def _translated(self, captured):
        if captured.on_link:
            return captured.packet

        number = len(self.remotes) + 1
        remote = self.remotes.setdefault(captured.remote, f"2001:db8:6::{number}"
                                         if ":" in captured.remote else f"198.51.100.{number}")
        ends = self.ue.address_for(remote), remote
        return packets.readdressed(captured.packet, *(ends if captured.uplink else ends[::-1]))

    def _send(self, captured, packet):
        if captured.uplink:
            self.ue.peer.send_user(captured.tunnelled(self.ue.default.teid, packet))
        else:
            self.ue.peer.pdn.send(packet)

    def run(self, capture, passes):
        """Asserts that just the packets for which `passes` is true come out, unchanged."""
        peer, refused = self.ue.peer, set()
        for captured in capture:
            packet = Packet(self._translated(captured))
            self._send(captured, packet)
            if passes(captured):
                self._collect(captured, packet)
                continue

            refused.add(packet.invariant)
            self.refused += 1
            # Another UE's packet shows that the queues are empty, so none overflows.
            if self.refused % BURST == 0:
                self._pacer.reaches(WEB)

        self._pacer.reaches(WEB)
        assert not peer.pdn.packets.drain(lambda each: each.invariant in refused)
        assert not peer.tunnelled.drain(lambda each: each.kind == gtp.G_PDU
                                        and Packet(each.payload).invariant in refused)

    def _collect(self, captured, packet):
        def same(other):
            return other.invariant == packet.invariant

        if captured.uplink:
            self.uplink.append(self.ue.peer.pdn.packets.take(same, repr(packet)))
        else:
            self.downlink.append(self.ue.receive(same))
            assert self.downlink[-1], f"downlink {packet!r} was lost"
