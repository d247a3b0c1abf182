# SPDX-License-Identifier: GPL-2.0-or-later
"""Servers, calls and meters for a UE in the lab. Each ends when the lab does."""

import collections
import contextlib
import http.server
import json
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any

from lab import TIMEOUT, Lab, Namespace

ETH_P_IP = 0x0800
SO_RCVBUFFORCE = 33
POLL_S = 0.02
RTP_PORT, RTP_INTERVAL_S, EXPEDITED_FORWARDING = 5004, 0.02, 46


class Worker:
    """Calls `work` over and over in a thread, until it is stopped. A time-out is no fault."""

    def __init__(self, lab: Lab, work: Callable[[], object]) -> None:
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()
        lab.cleanup.callback(self.stop)

    def _run(self, work: Callable[[], object]) -> None:
        while not self._stopping.is_set():
            with contextlib.suppress(TimeoutError):
                work()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()


def serve_http(lab: Lab, address: str, body: Callable[[], Iterable[bytes]], port: int = 80) -> None:
    """Answers each GET at an address behind the router with the pieces that `body` gives."""
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response(200)
            self.end_headers()
            with contextlib.suppress(OSError):
                for piece in body():
                    self.wfile.write(piece)

        def log_message(self, format: str, *arguments: Any) -> None:
            pass

    def accept() -> None:
        connection, client = listener.accept()
        threading.Thread(target=handle, args=(connection, client), daemon=True).start()

    def handle(connection: socket.socket, client: Any) -> None:
        with connection, contextlib.suppress(OSError):
            Handler(connection, client, None)  # type: ignore[arg-type]

    lab.host(address)
    listener = lab.cleanup.enter_context(lab.pdn.bound(address, port, socket.SOCK_STREAM))
    listener.listen()
    listener.settimeout(POLL_S)
    Worker(lab, accept)


def curl_command(address: str, timeout: float) -> list[str]:
    """A curl that heeds no proxy and no curlrc of the host's."""
    host = f"[{address}]" if ":" in address else address
    return ["curl", "--disable", "--noproxy", "*", "--silent", "--show-error", "--fail",
            "--no-buffer", "--max-time", str(timeout), f"http://{host}/"]


def fetch(phone: Namespace, address: str, timeout: float = TIMEOUT) -> str | None:
    """The page at an address, fetched with curl; None if it does not load in time."""
    result = phone.run(*curl_command(address, timeout), check=False, timeout=timeout + TIMEOUT)
    return result.stdout if result.returncode == 0 else None


class Call:
    """Fifty RTP packets a second from the UE, each of which the far end sends back."""

    def __init__(self, lab: Lab, phone: Namespace, source: str, remote: str) -> None:
        self.sent = self.heard_remotely = self.heard_back = 0
        lab.host(remote)
        self._near = lab.cleanup.enter_context(phone.bound(source, RTP_PORT))
        self._far = lab.cleanup.enter_context(lab.pdn.bound(remote, RTP_PORT))
        for end in (self._near, self._far):
            end.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, EXPEDITED_FORWARDING << 2)
            end.settimeout(POLL_S)

        Worker(lab, self._reflect)
        Worker(lab, self._listen)
        self._speaker = Worker(lab, lambda: self._speak(remote))

    def _speak(self, remote: str) -> None:
        # An RTP header, and a frame of AMR-WB at 12.65 kbit/s.
        header = struct.pack("!BBHII", 0x80, 96, self.sent & 0xffff, 320 * self.sent, 1)
        self._near.sendto(header + bytes(33), (remote, RTP_PORT))
        self.sent += 1
        time.sleep(RTP_INTERVAL_S)

    def _reflect(self) -> None:
        packet, sender = self._far.recvfrom(2048)
        self.heard_remotely += 1
        self._far.sendto(packet, sender)

    def _listen(self) -> None:
        self._near.recv(2048)
        self.heard_back += 1

    def hang_up(self) -> None:
        self._speaker.stop()


class UplinkMeter:
    """`octets` sums the IPv4 packets that arrive at the router, by their source address."""

    def __init__(self, lab: Lab) -> None:
        self.octets: collections.Counter[str] = collections.Counter()
        self._wire = lab.cleanup.enter_context(lab.pdn.socket(socket.AF_PACKET, socket.SOCK_DGRAM))
        self._wire.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
        self._wire.bind(("sgi", ETH_P_IP))
        self._wire.settimeout(POLL_S)
        Worker(lab, self._count)

    def _count(self) -> None:
        header = self._wire.recv(20)
        self.octets[socket.inet_ntoa(header[12:16])] += int.from_bytes(header[2:4], "big")


def octets_received(phone: Namespace, interface: str) -> int:
    """What the kernel has counted as received on one of the UE's devices."""
    link, = json.loads(phone.run("ip", "-json", "-statistics", "link", "show", "dev",
                                 interface).stdout)
    return int(link["stats64"]["rx"]["bytes"])
