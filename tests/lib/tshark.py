# SPDX-License-Identifier: GPL-2.0-or-later
"""tshark as the judge of what we send, and as the reader of other people's captures."""

import struct
import tempfile

import pytest

import lab
import packets

CAPTURES = lab.ROOT.parent / "shared" / "captures"
LINKTYPE_RAW = 101
FAULTY = '_ws.malformed || _ws.expert.severity >= "warning"'


def capture(name):
    """The path of a public capture, named without its extension. Skips the test if absent."""
    found = sorted(CAPTURES.glob(f"{name}.pcap*"))
    if not found:
        pytest.skip(f"the capture {name} is not in ../shared/captures")
    return found[0]


def write_pcap(file, ip_packets):
    file.write(struct.pack("=IHH8xII", 0xa1b2c3d4, 2, 4, 0x40000, LINKTYPE_RAW))
    for number, packet in enumerate(ip_packets):
        file.write(struct.pack("=IIII", *divmod(number, 1000), len(packet), len(packet)) + packet)
    file.flush()


def run(source, *arguments):
    """tshark's output for `source`: a capture's path, or a list of IP packets."""
    if not isinstance(source, list):
        return lab.run("tshark", "-n", "-r", source, *arguments, timeout=10 * lab.TIMEOUT).stdout
    with tempfile.NamedTemporaryFile(suffix=".pcap") as file:
        write_pcap(file, source)
        return run(file.name, *arguments)


def fields(source, *names, where="frame", options=()):
    """A row for each packet, and in it a list of the occurrences of each field."""
    output = run(source, *options, "-Y", where, "-T", "fields", "-E", "aggregator=|",
                 *(word for name in names for word in ("-e", name)))
    return [[cell.split("|") if cell else [] for cell in line.split("\t")]
            for line in output.splitlines()]


def datagrams(payloads, port):
    """Wraps messages in UDP and IP, for the functions here."""
    return [packets.udp(lab.GATEWAY, lab.SGW, bytes(each), port, port) for each in payloads]


def udp_payloads(source, where):
    """The payload of the outermost UDP header of each packet."""
    return [bytes.fromhex(row[0][0]) for row in fields(source, "udp.payload", where=where)]


def complaints(source, options=()):
    """The frame number, summary and messages of each packet that tshark finds fault with."""
    return fields(source, "frame.number", "_ws.col.Info", "_ws.expert.message", where=FAULTY,
                  options=options)
