# SPDX-License-Identifier: GPL-2.0-or-later
"""IP packets as octets. Nothing here shares code with the gateway."""

import ipaddress
import itertools
import struct

HOP_BY_HOP, ICMP, TCP, UDP, ROUTING, FRAGMENT, ESP, ICMP6, DESTINATION = \
    0, 1, 6, 17, 43, 44, 50, 58, 60
FIN, SYN, RST, PSH, ACK = 1, 2, 4, 8, 16
DONT_FRAGMENT, MORE_FRAGMENTS = 0x4000, 0x2000
_identifiers = itertools.cycle(range(1, 0x10000))


def octets(address):
    return ipaddress.ip_address(address).packed


def text(address):
    return str(ipaddress.ip_address(bytes(address)))


def checksum(data):
    """RFC 1071: the sum of 16-bit words with carries is the number's remainder by 0xffff."""
    number = int.from_bytes(bytes(data) + bytes(len(data) & 1), "big")
    return -number % 0xffff if number else 0xffff


def _pseudo_header(source, destination, protocol, length):
    return octets(source) + octets(destination) + struct.pack("!HH", protocol, length)


def _summed(segment, at, covered=b""):
    return segment[:at] + struct.pack("!H", checksum(covered + segment) or 0xffff) \
        + segment[at + 2:]


def _with_header_checksum(header):
    header = header[:10] + bytes(2) + header[12:]
    return header[:10] + struct.pack("!H", checksum(header)) + header[12:]


def ip(source, destination, protocol, payload, dscp=0, ecn=0, ttl=64, df=False, options=b"",
       extensions=()):
    """`options` are IPv4's. `extensions` are IPv6 headers as (type, octets after the length)."""
    tos, addresses = dscp << 2 | ecn, octets(source) + octets(destination)
    if len(addresses) == 8:
        length = 20 + len(options)
        header = struct.pack("!BBHHHBB2x", 0x40 + length // 4, tos, length + len(payload),
                             next(_identifiers), DONT_FRAGMENT * df, ttl, protocol)
        return _with_header_checksum(header + addresses + options) + payload

    for kind, body in reversed(extensions):
        payload, protocol = bytes([protocol, (len(body) + 2) // 8 - 1]) + body + payload, kind
    return struct.pack("!IHBB", 0x60000000 | tos << 20, len(payload), protocol, ttl) \
        + addresses + payload


def _transport(source, destination, protocol, segment, checksum_at, header):
    covered = _pseudo_header(source, destination, protocol, len(segment))
    return ip(source, destination, protocol, _summed(segment, checksum_at, covered), **header)


def udp(source, destination, payload=b"", sport=50000, dport=50001, **header):
    segment = struct.pack("!HHH2x", sport, dport, 8 + len(payload)) + payload
    return _transport(source, destination, UDP, segment, 6, header)


def tcp(source, destination, payload=b"", sport=50000, dport=443, flags=ACK, seq=1, ack=1,
        tcp_options=b"", **header):
    segment = struct.pack("!HHIIBBH4x", sport, dport, seq, ack, (20 + len(tcp_options)) << 2,
                          flags, 0xffff) + tcp_options + payload
    return _transport(source, destination, TCP, segment, 16, header)


def icmp(source, destination, kind, code=0, body=bytes(4), **header):
    """ICMP or ICMPv6, by the addresses. `body` follows the checksum."""
    message = bytes([kind, code, 0, 0]) + body
    if ":" in source:
        return _transport(source, destination, ICMP6, message, 2, header)
    return ip(source, destination, ICMP, _summed(message, 2), **header)


def fragments(packet, size):
    """Cuts a packet without options or extension headers into pieces of `size` payload octets."""
    whole, identifier, pieces = Packet(packet), next(_identifiers), []
    for offset in range(0, len(whole.body), size):
        piece, more = whole.body[offset:offset + size], offset + size < len(whole.body)
        if whole.version == 4:
            header = packet[:2] + struct.pack("!H", 20 + len(piece)) + packet[4:6] \
                + struct.pack("!H", offset // 8 + MORE_FRAGMENTS * more) + packet[8:20]
            pieces.append(_with_header_checksum(header) + piece)
        else:
            header = packet[:4] + struct.pack("!HB", 8 + len(piece), FRAGMENT) + packet[7:40]
            pieces.append(header + struct.pack("!BxHI", whole.protocol, offset | more, identifier)
                          + piece)
    return pieces


def readdressed(packet, source=None, destination=None):
    """The packet with other addresses. Only the IPv4 header checksum is made good."""
    old = Packet(packet)
    addresses = octets(source or old.source) + octets(destination or old.destination)
    if old.version == 6:
        return packet[:8] + addresses + packet[40:]
    length = 4 * (packet[0] & 15)
    return _with_header_checksum(packet[:12] + addresses + packet[20:length]) + packet[length:]


class Packet(bytes):
    """An IP packet, cut to its own length, with its fields as attributes.

    `body` is what follows the IP headers, and `payload` what follows UDP's or TCP's too.
    """

    def __new__(cls, data):
        at, fixed = (2, 0) if data[0] >> 4 == 4 else (4, 40)
        return super().__new__(cls, data[:fixed + int.from_bytes(data[at:at + 2], "big")])

    def __init__(self, data):
        self.version, self.offset, self.more = self[0] >> 4, 0, False
        self.body = self[self._read_ipv4() if self.version == 4 else self._read_ipv6():]
        self.sport = self.dport = None
        self.payload = self.body
        if self.protocol in (UDP, TCP) and not self.offset and len(self.body) >= 8:
            self.sport, self.dport = struct.unpack_from("!HH", self.body)
            self.payload = self.body[8 if self.protocol == UDP else self.body[12] >> 4 << 2:]

    def _read_ipv4(self):
        tos, _, self.identifier, flags, self.ttl, self.protocol = \
            struct.unpack_from("!xBHHHBB", self)
        self.dscp, self.ecn, self.df = tos >> 2, tos & 3, bool(flags & DONT_FRAGMENT)
        self.offset, self.more = 8 * (flags & 0x1fff), bool(flags & MORE_FRAGMENTS)
        self.source, self.destination = text(self[12:16]), text(self[16:20])
        return 4 * (self[0] & 15)

    def _read_ipv6(self):
        first, _, self.protocol, self.ttl = struct.unpack_from("!IHBB", self)
        self.dscp, self.ecn, at = first >> 22 & 63, first >> 20 & 3, 40
        self.source, self.destination = text(self[8:24]), text(self[24:40])
        while self.protocol in (HOP_BY_HOP, ROUTING, FRAGMENT, DESTINATION) and not self.offset:
            if self.protocol == FRAGMENT:
                field, self.identifier = struct.unpack_from("!HI", self, at + 2)
                self.offset, self.more = field & ~7, bool(field & 1)
            self.protocol, at = self[at], at + 8 * (self[at + 1] + 1)
        return at

    @property
    def header_checksum_holds(self):
        return self.version == 6 or checksum(self[:len(self) - len(self.body)]) == 0

    @property
    def checksums_hold(self):
        """Of the header, and of the UDP, TCP or ICMP message of an unfragmented packet."""
        covered = b"" if self.protocol == ICMP else \
            _pseudo_header(self.source, self.destination, self.protocol, len(self.body))
        absent = self.version == 4 and self.protocol == UDP and self.body[6:8] == bytes(2)
        return self.header_checksum_holds and (absent or checksum(covered + self.body) == 0)

    @property
    def invariant(self):
        """What a router leaves alone: all but the TTL and the header checksum."""
        return self[:8] + self[9:10] + self[12:] if self.version == 4 else self[:7] + self[8:]

    def __repr__(self):
        return (f"<{self.source}:{self.sport} > {self.destination}:{self.dport}, "
                f"protocol {self.protocol}, {len(self)} octets>")
