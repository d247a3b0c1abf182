# SPDX-License-Identifier: GPL-2.0-or-later
"""What reaches the daemon beside GTP-C: G-PDUs for no tunnel, and GTPv0 on its own port."""

import struct

import pytest

import gtp
import gtp1
import packets
from lab import GATEWAY, GATEWAY6, SGSN, SGSN6, WEB
from peer import settles

VERSION_0_PORT = 3386
VERSION_0_ECHO = b"\x1e\x01" + bytes(18)
GTP_PRIME_ECHO = b"\x0f\x01" + bytes(18)


@pytest.mark.vm
@pytest.mark.shared
@pytest.mark.parametrize("size", [2048, 2049, 9000])
def test_a_long_packet_for_no_tunnel_gets_an_error_indication(sgw, gateway, size):
    before = gateway.counter("gtpu_malformed")
    packet = packets.udp("100.64.0.1", WEB, payload=bytes(size - 8 - 20 - 8))
    sgw.send_user(gtp.UserMessage(gtp.G_PDU, 0x7777777, packet))
    indication = sgw.tunnelled.take(lambda each: each.kind == gtp.ERROR_INDICATION)

    assert (gtp1.TEID_DATA, struct.pack("!I", 0x7777777)) in gtp1.read_ies(indication.payload)
    assert gateway.counter("gtpu_malformed") == before


@pytest.mark.config(access={"addresses": [GATEWAY, GATEWAY6]})
@pytest.mark.parametrize("source, target", [(SGSN, GATEWAY), (SGSN6, GATEWAY6)])
def test_version_0_on_its_own_port_is_counted_and_not_answered(lab, gateway, source, target):
    def counts():
        return [gateway.counter(name)
                for name in ("gtpc_version_0", "gtpc_unexpected", "gtpc_malformed")]

    with lab.ran.bound(source) as sender:
        sender.connect((target, VERSION_0_PORT))
        for datagram in (VERSION_0_ECHO, GTP_PRIME_ECHO, b""):
            sender.send(datagram)
        settles(counts, [1, 1, 1])

        sender.setblocking(False)
        with pytest.raises(BlockingIOError):
            sender.recv(100)


def test_the_gateway_starts_although_the_port_of_version_0_is_taken(lab, gateway, sgsn):
    gateway.stop()
    with gateway.namespace.bound(GATEWAY, VERSION_0_PORT):
        gateway.start()

        sgsn.attach().reaches(WEB)
        assert f"GTPv0 to {GATEWAY}:{VERSION_0_PORT} will not be counted" in gateway.log
