# SPDX-License-Identifier: GPL-2.0-or-later
"""What both versions of GTP-C carry, and GTP-U (TS 29.281). No code is shared with the gateway."""

import ipaddress
import struct
from dataclasses import dataclass

CONTROL_PORT, USER_PORT = 2123, 2152
ECHO_REQUEST, ECHO_RESPONSE, VERSION_NOT_SUPPORTED = 1, 2, 3
ERROR_INDICATION, SUPPORTED_EXTENSIONS, END_MARKER, G_PDU = 26, 31, 254, 255

# PCO containers, TS 24.008 10.5.6.3
P_CSCF_IPV6, IM_CN_FLAG, DNS_IPV6, BEARER_CONTROL, ADDRESS_BY_NAS, ADDRESS_BY_DHCP = \
    0x0001, 0x0002, 0x0003, 0x0005, 0x000a, 0x000b
P_CSCF_IPV4, DNS_IPV4, LINK_MTU, DATA_OFF = 0x000c, 0x000d, 0x0010, 0x0017
IPCP, PAP, CHAP, OPERATOR = 0x8021, 0xc023, 0xc223, 0xff00

# Packet filters, TS 24.008 10.5.6.12
DOWNLINK, UPLINK, BOTH_WAYS = 1, 2, 3
TFT_CREATE, TFT_DELETE, TFT_ADD, TFT_REPLACE, TFT_DELETE_FILTERS, TFT_NO_OPERATION = range(1, 7)


def tbcd(digits):
    padded = digits + "f" * (len(digits) & 1)
    return bytes.fromhex(padded[::-1])[::-1]


def plmn(name):
    """The three octets of "001-01"."""
    mcc, mnc = name.split("-")
    return tbcd(mcc + (mnc[2:] or "f") + mnc[:2])


def apn(name):
    labels = (name if isinstance(name, bytes) else name.encode()).split(b".")
    return b"".join(struct.pack("B", len(label)) + label for label in labels)


def pco(containers):
    """`containers` maps identifiers to contents, or is a list of such pairs."""
    pairs = containers.items() if isinstance(containers, dict) else containers
    return b"\x80" + b"".join(struct.pack("!HB", key, len(body)) + body for key, body in pairs)


def read_pco(value):
    """Maps each identifier to the list of its contents."""
    containers, rest = {}, (value or b"")[1:]
    while rest:
        key, length = struct.unpack_from("!HB", rest)
        assert len(rest) >= 3 + length, "a PCO container is cut short"
        containers.setdefault(key, []).append(rest[3:3 + length])
        rest = rest[3 + length:]
    return containers


def switch(data_off):
    """The container in which a UE reports its data switch."""
    return {DATA_OFF: bytes([2 if data_off else 1])}


def packet_filter(identifier=0, precedence=0, direction=BOTH_WAYS, remote=None, protocol=None,
                  local_port=None, remote_port=None):
    parts = b""
    if remote:
        network = ipaddress.ip_network(remote)
        parts += (b"\x10" if network.version == 4 else b"\x20") \
            + network.network_address.packed + network.netmask.packed
    for kind, layout, value in ((0x30, "B", protocol), (0x40, "H", local_port),
                                (0x50, "H", remote_port)):
        if value is not None:
            parts += struct.pack("!B" + layout, kind, value)
    return bytes([direction << 4 | identifier, precedence, len(parts)]) + parts


def tft(*filters, operation=TFT_CREATE):
    return bytes([operation << 5 | len(filters)]) + b"".join(filters)


@dataclass
class UserMessage:
    """A GTP-U message. `extensions` are (type, contents) pairs."""
    kind: int
    teid: int
    payload: bytes = b""
    sequence: int = None
    extensions: tuple = ()
    sender: tuple = None

    def __bytes__(self):
        flags, optional = 0x30, b""
        if self.sequence is not None or self.extensions:
            flags |= 2 * (self.sequence is not None) | 4 * bool(self.extensions)
            optional = struct.pack("!Hx", self.sequence or 0)
            for kind, contents in self.extensions:
                optional += bytes([kind, (len(contents) + 2) // 4]) + contents
            optional += b"\0"
        body = optional + self.payload
        return struct.pack("!BBHI", flags, self.kind, len(body), self.teid) + body

    @classmethod
    def read(cls, data, sender=None):
        flags, kind, length, teid = struct.unpack_from("!BBHI", data)
        assert flags & 0xf0 == 0x30, f"GTP-U flags are {flags:#x}"
        assert length == len(data) - 8, f"GTP-U length is {length} in {len(data)} octets"
        rest, sequence, extensions = data[8:], None, []
        if flags & 7:
            sequence = int.from_bytes(rest[:2], "big") if flags & 2 else None
            following, rest = rest[3] if flags & 4 else 0, rest[4:]
            while following:
                size = 4 * rest[0]
                extensions.append((following, rest[1:size - 1]))
                following, rest = rest[size - 1], rest[size:]
        return cls(kind, teid, rest, sequence, tuple(extensions), sender)
