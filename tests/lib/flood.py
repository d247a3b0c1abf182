# SPDX-License-Identifier: GPL-2.0-or-later
"""Seeded traffic from two CPUs at once, and the capture of all of it that crosses the gateway.

A veth drops what does not fit its ring, after the gateway has counted it. So each sender follows
a burst with a packet of its own each way, and goes on only when both have arrived.
"""

import multiprocessing
import os
import random
import socket
import struct
import time
from collections import namedtuple

import gtp
import lab as topology
import packets
from lab import TIMEOUT
from sgw import Sgw
from wire import ETH_P_ALL, ETH_P_IP, ETH_P_IPV6, SO_RCVBUFFORCE

UPLINK, DOWNLINK = 0, 1
BURST = 48
FENCE_HOST, PORT = "203.0.113.250", 50001
FENCE_PEERS = (topology.OTHER_SGW, topology.SGSN)
SO_TIMESTAMPNS, SOL_PACKET, PACKET_STATISTICS = 35, 263, 6
# The configuration must have this APN for the senders' own packets.
FENCE_APN = {"interface": "sgi", "pools": ["100.64.32.0/29"],
             "charging": {"online": False, "offline": False}}

# `sent` and `arrived` are in nanoseconds. `remote` and `sent` are None for the gateway's own.
Crossing = namedtuple("Crossing", "imsi direction remote size sent arrived")


def _frame(packet):
    return bytes.fromhex((topology.SGI_MAC + topology.ROUTER_MAC).replace(":", "")) + \
        struct.pack("!H", ETH_P_IPV6 if packet[0] >> 4 == 6 else ETH_P_IP) + packet


def shapes(ue, remote, size, **header):
    """A packet each way, as (direction, octets), for Flood.start()."""
    tunnelled = gtp.UserMessage(gtp.G_PDU, ue.default.teid, ue.uplink(remote, size, **header))
    return [(UPLINK, bytes(tunnelled)), (DOWNLINK, _frame(ue.downlink(remote, size, **header)))]


class Flood:
    def __init__(self, lab):
        self.lab = lab
        lab.host(FENCE_HOST)
        self._taps = [self._tap(lab.pdn, "sgi"), self._tap(lab.ran, "s5")]
        self._fences = []
        for address in FENCE_PEERS:
            with Sgw(lab, address) as peer:
                self._fences.append(peer.attach(apn="fence"))

    def _tap(self, namespace, interface):
        tap = self.lab.cleanup.enter_context(namespace.socket(socket.AF_PACKET, socket.SOCK_DGRAM))
        tap.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 29)
        tap.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        tap.bind((interface, ETH_P_ALL))
        tap.setblocking(False)
        return tap

    def start(self, choices, bursts, seed=1, allowed=2**31 - 1):
        """Each sender sends `bursts` of packets from `choices`. Each ends with when it was sent."""
        fork = multiprocessing.get_context("fork")
        self._sent, self._allowed = fork.RawArray("i", 2), fork.RawValue("i", allowed)
        self._senders = [fork.Process(target=self._send, args=(number, choices, bursts, seed),
                                      daemon=True) for number in range(2)]
        for sender in self._senders:
            sender.start()
            self.lab.cleanup.callback(sender.kill)

    @property
    def progress(self):
        """The bursts that both senders have sent."""
        return min(self._sent)

    def allow(self, bursts):
        """Holds the senders back at this many bursts."""
        self._allowed.value = bursts

    def _send(self, number, choices, bursts, seed):
        cpus = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cpus[number % len(cpus)]})
        rng, fence = random.Random(2 * seed + number), self._fences[number]
        tunnel = self.lab.ran.bound(FENCE_PEERS[number], gtp.USER_PORT)
        server = self.lab.pdn.bound(FENCE_HOST, PORT + number)
        wire = self.lab.pdn.socket(socket.AF_PACKET, socket.SOCK_RAW)
        wire.bind(("sgi", 0))
        send = (lambda data: tunnel.sendto(data, (topology.GATEWAY, gtp.USER_PORT)), wire.send)
        for end in tunnel, server:
            end.settimeout(TIMEOUT)

        while self._sent[number] < bursts:
            if self._sent[number] >= self._allowed.value:
                time.sleep(0.001)
                continue
            for direction, data in rng.choices(choices, k=BURST):
                send[direction](data[:-8] + time.time_ns().to_bytes(8, "big"))
            for direction, data in shapes(fence, FENCE_HOST, 64, port=PORT + number):
                send[direction](data)
            server.recv(100)
            while tunnel.recv(100)[1] != gtp.G_PDU:
                pass
            self._sent[number] += 1

    def finish(self):
        self.allow(2**31 - 1)
        for sender in self._senders:
            sender.join(10 * TIMEOUT)
            assert sender.exitcode == 0

    def crossings(self, ues):
        """All that arrived from or for these connections, each of which has its own address."""
        by_teid = {ue.default.local_teid: ue.imsi for ue in ues}
        by_address = {packets.octets(each)[:8]: ue.imsi for ue in ues
                      for each in (ue.ipv4, ue.ipv6) if each}
        for direction, tap in enumerate(self._taps):
            for data, arrived in self._drain(tap):
                if direction == DOWNLINK:
                    if data[0] != 0x45 or data[22:24] != b"\x08\x68" or data[29] != gtp.G_PDU:
                        continue
                    message = gtp.UserMessage.read(data[28:], None)
                    data = message.payload

                ipv6 = data[0] >> 4 == 6
                ends = (data[8:24], data[24:40]) if ipv6 else (data[12:16], data[16:20])
                size = 40 + (data[4] << 8 | data[5]) if ipv6 else data[2] << 8 | data[3]
                imsi = by_teid.get(message.teid) if direction else by_address.get(ends[0][:8])
                ours = data[6 if ipv6 else 9] == socket.IPPROTO_UDP
                if imsi:
                    yield Crossing(imsi, direction,
                                   packets.text(ends[1 - direction]) if ours else None, size,
                                   int.from_bytes(data[size - 8:size], "big") if ours else None,
                                   arrived)

    @staticmethod
    def _drain(tap):
        _, lost = struct.unpack("II", tap.getsockopt(SOL_PACKET, PACKET_STATISTICS, 8))
        assert not lost, "the capture itself lost packets"
        while True:
            try:
                data, notes, _, (_, protocol, kind, *_) = tap.recvmsg(2048, 64)
            except BlockingIOError:
                return
            if kind == socket.PACKET_HOST and protocol in (ETH_P_IP, ETH_P_IPV6):
                seconds, nanoseconds = struct.unpack("qq", notes[0][2])
                yield data, seconds * 10**9 + nanoseconds
