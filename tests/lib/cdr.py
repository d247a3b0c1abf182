# SPDX-License-Identifier: GPL-2.0-or-later
"""Charging records for tests: made without the project's codec, and read through sluicectl."""

import json
import struct
import time
from pathlib import Path

import gtp
from lab import program, run, wait_for

NOON = 1798804800  # 2027-01-01T12:00:00Z


def sluicectl(*words):
    result = run(program("sluicectl"), *words, check=False)
    assert "Sanitizer" not in result.stderr and "runtime error" not in result.stderr, result.stderr
    return result


def show(*paths):
    result = sluicectl("--json", "cdr", "show", *paths)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def bill(*words, check=True):
    result = sluicectl("--json", "cdr", "bill", *words)
    assert result.returncode == 0 or not check, result.stderr
    return json.loads(result.stdout)


def element(tag, value):
    """A context tag with octets or a number, or a list of elements. Tag None is a SEQUENCE."""
    form = 0xa0 if isinstance(value, list) else 0x80
    if isinstance(value, int):
        value = value.to_bytes(value.bit_length() // 8 + 1, "big")
    elif isinstance(value, list):
        value = b"".join(value)
    head = b"\x30" if tag is None else bytes([form | tag] if tag < 31 else [form | 31, tag])
    return head + (bytes([len(value)]) if len(value) < 128 else
                   b"\x82" + struct.pack("!H", len(value))) + value


def timestamp(seconds):
    return bytes.fromhex(time.strftime("%y%m%d%H%M%S2b0000", time.gmtime(NOON + seconds)))


def container(octets, closed=0, group=1, service=None, off=None, free=False):
    """`off` is the period's start and end in seconds after NOON, or True to state none."""
    notes = ["do not charge"] * free
    if isinstance(off, tuple):
        notes.append("data off %d-%d" % tuple((NOON + each) * 10**6 for each in off))
    return element(None, [
        element(1, group), element(8, bytes(2)), element(12, octets // 4),
        element(13, octets - octets // 4), element(14, timestamp(closed)),
        b"" if service is None else element(17, service),
        element(23, [element(None, [element(0, note.encode())]) for note in notes]),
        element(37, int(not off))])


def record(number, *containers, imsi="001010000000001", apn="internet", node="pgw1", opened=0):
    return element(79, [
        element(0, 85), element(3, gtp.tbcd(imsi)), element(5, 7), element(7, apn.encode()),
        element(13, timestamp(opened)), element(14, 60), element(15, 0), element(18, node.encode()),
        b"" if number is None else element(20, number), element(34, list(containers))])


def file(*records, sequence=1):
    """A TS 32.297 file of release 9, which has no extension octets."""
    body = b"".join(struct.pack("!HBB", len(each), 0xc0, 0x27) + each for each in records)
    return struct.pack("!IIBB8xIIB20xBHH", 52 + len(body), 52, 0xc0, 0xc0, len(records), sequence,
                       0, 0, 0, 0) + body


class File:
    """What a TS 32.297 file of release 10 or later holds."""

    def __init__(self, path):
        data = Path(path).read_bytes()
        self.length, at, count, self.sequence, self.closure = struct.unpack_from("!II10xIIB", data)
        self.records = []
        while at < len(data):
            size, = struct.unpack_from("!H", data, at)
            self.records.append(data[at + 5:(at := at + 5 + size)])
        assert (self.length, count) == (at, len(self.records))


def transfer_request(*records):
    """The GTP' message in which tshark can read records."""
    packet = bytes([len(records), 1, 0x1f, 5]) + b"".join(
        struct.pack("!H", len(each)) + each for each in records)
    body = b"\x7e\x01\xfc" + struct.pack("!H", len(packet)) + packet
    return struct.pack("!BBHH", 0x4e, 0xf0, len(body), 1) + body


def octets(container):
    return container["uplink_bytes"] + container["downlink_bytes"]


def written(gateway, imsi=None):
    """The records that the gateway has closed so far."""
    gateway.ctl("cdr", "rotate")
    return [each for each in show(gateway.config["cdr"]["directory"])
            if imsi in (None, each["imsi"])]


def final(gateway, imsi):
    """All of a UE's records, once one of them is the last of its connection."""
    def complete():
        records = written(gateway, imsi)
        return records if any(each["stopped"] for each in records) else None

    return wait_for(complete, f"the last record of {imsi}")


def containers(records, *fields):
    return [tuple(each[field] for field in fields)
            for record in records for each in record["containers"]]
