# SPDX-License-Identifier: GPL-2.0-or-later
"""The gateway's links as a test sees them: what arrives is kept until the test asks for it."""

import select
import socket
import struct
import threading
import time

import lab as topology
from lab import PATIENCE, TIMEOUT, LabError
from packets import Packet

# How long a test listens before it believes that nothing comes
QUIET = 0.1 * PATIENCE
ETH_P_ALL, ETH_P_IP, ETH_P_IPV6, ETH_P_8021Q = 0x0003, 0x0800, 0x86dd, 0x8100
SO_RCVBUFFORCE = 33


def anything(item):
    return True


class Inbox:
    def __init__(self):
        self._items = []
        self._fault = None
        self._changed = threading.Condition()

    def put(self, item):
        with self._changed:
            self._items.append(item)
            self._changed.notify_all()

    def fail(self, fault):
        with self._changed:
            self._fault = fault
            self._changed.notify_all()

    def poll(self, wanted=anything, timeout=QUIET):
        """Takes the first item that is `wanted`; None if none comes."""
        deadline = time.monotonic() + timeout
        with self._changed:
            while not self._fault:
                for index, item in enumerate(self._items):
                    if wanted(item):
                        return self._items.pop(index)
                if not self._changed.wait(deadline - time.monotonic()):
                    return None
        raise self._fault

    def take(self, wanted=anything, what="a message", timeout=TIMEOUT):
        item = self.poll(wanted, timeout)
        if item is None:
            raise LabError(f"{what} did not arrive; the last that did: {self._items[-3:]}")
        return item

    def drain(self, wanted=anything, at_least=0):
        """Takes all that is `wanted`: first `at_least` items, then more until it is quiet."""
        items = [self.take(wanted, f"number {n + 1} of {at_least}") for n in range(at_least)]
        while (item := self.poll(wanted)) is not None:
            items.append(item)
        return items


class Listener:
    """Calls `handle(data, sender)` from a thread for all that a socket receives. What it raises
    comes out of `inbox`."""

    def __init__(self, sock, handle, inbox):
        sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
        self.socket = sock
        self._closing, self._close = socket.socketpair()
        self._thread = threading.Thread(target=self._run, args=(handle, inbox), daemon=True)
        self._thread.start()

    def _run(self, handle, inbox):
        waiting = select.poll()
        waiting.register(self.socket, select.POLLIN)
        waiting.register(self._closing, select.POLLIN)
        while self._closing.fileno() not in dict(waiting.poll()):
            try:
                received = self.socket.recvfrom(65536)
            except OSError:
                continue  # a link that goes down says so once
            try:
                handle(*received)
            except Exception as fault:
                inbox.fail(fault)

    def close(self):
        self._close.close()
        self._thread.join()
        self._closing.close()
        self.socket.close()


class Tap:
    """The far end of one of the gateway's Ethernet links.

    `packets` gets each IP packet that the gateway sends to this end's MAC address.
    """

    def __init__(self, namespace, interface, gateway_mac):
        self.gateway_mac = gateway_mac
        self.packets = Inbox()
        sock = namespace.socket(socket.AF_PACKET, socket.SOCK_RAW)
        sock.bind((interface, ETH_P_ALL))
        self._listener = Listener(sock, self._arrived, self.packets)

    def _arrived(self, frame, sender):
        _, protocol, direction, *_ = sender
        if direction == socket.PACKET_HOST and protocol in (ETH_P_IP, ETH_P_IPV6):
            packet = Packet(frame[14:])
            packet.frame = frame
            self.packets.put(packet)

    def send(self, packet, vlans=()):
        """Sends an IP packet to the gateway, padded as Ethernet pads it."""
        sock = self._listener.socket
        header = bytes.fromhex(self.gateway_mac.replace(":", "")) + sock.getsockname()[4]
        header += b"".join(struct.pack("!HH", ETH_P_8021Q, vlan) for vlan in vlans)
        header += struct.pack("!H", ETH_P_IPV6 if packet[0] >> 4 == 6 else ETH_P_IP)
        sock.send((header + packet).ljust(60, b"\0"))

    def close(self):
        self._listener.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()


def sgi_tap(lab):
    return Tap(lab.pdn, "sgi", topology.SGI_MAC)


def access_tap(lab):
    return Tap(lab.ran, "s5", topology.S5_MAC)
