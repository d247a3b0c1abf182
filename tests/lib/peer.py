# SPDX-License-Identifier: GPL-2.0-or-later
"""What the tests' SGW and SGSN have in common: sockets, transactions and the user plane."""

import contextlib
import itertools
import os
from dataclasses import dataclass, field

import gtp
import gtp1
import gtp2
import lab as topology
import packets
from lab import TIMEOUT, LabError, wait_for
from packets import Packet
from wire import QUIET, Inbox, Listener

# One series for the whole run, so that a gateway that outlives a test sees no number twice.
numbers = itertools.count(1)
# (port, octets) of all signalling that gateways sent; tshark judges it at the end of the run.
signalling = []


def new_imsi():
    return f"00101{next(numbers):010d}"


def new_teid():
    return 0x5000000 + next(numbers)


def settles(read, expected):
    """Asserts that `read()` comes to give what is expected."""
    with contextlib.suppress(LabError):
        wait_for(lambda: read() == expected)
        return
    assert read() == expected


class Peer:
    """A node on the access network.

    `messages` gets GTP-C and `tunnelled` gets GTP-U. Echo Requests are answered while
    `answers_echo` is true, and the gateway's other requests are accepted while `accepts` is.
    """

    def __init__(self, lab, address, pdn=None, gateway=None):
        self.lab, self.address, self.pdn = lab, address, pdn
        self.gateway = gateway or (topology.GATEWAY6 if ":" in address else topology.GATEWAY)
        self.restart_counter = 1
        self.answers_echo, self.accepts = True, False
        self.connections = []
        self.messages, self.tunnelled = Inbox(), Inbox()
        self._answers = {}
        self._listeners = []
        self.control = self.listen(gtp.CONTROL_PORT)
        self.user = self.listen(gtp.USER_PORT, user_plane=True)

    def listen(self, port=0, user_plane=False):
        """One more socket whose arrivals go to the inboxes."""
        handling = (self._user_arrived, self.tunnelled) if user_plane else \
            (self._control_arrived, self.messages)
        self._listeners.append(Listener(self.lab.ran.bound(self.address, port), *handling))
        return self._listeners[-1].socket

    def close(self):
        while self._listeners:
            self._listeners.pop().close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def _control_arrived(self, data, sender):
        signalling.append((gtp.CONTROL_PORT, data))
        codec = gtp2 if data[0] >> 5 == 2 else gtp1
        message = codec.Message.read(data, sender)
        if message.kind == gtp.ECHO_REQUEST and self.answers_echo:
            recovery = gtp2.Ie(gtp2.RECOVERY, self.restart_counter) if codec is gtp2 else \
                (gtp1.RECOVERY, self.restart_counter)
            response = codec.Message(gtp.ECHO_RESPONSE, message.teid, message.sequence, [recovery])
            self.control.sendto(bytes(response), sender)
        elif message.kind not in codec.RESPONSES:
            if answer := self._answers.get((message.kind, message.sequence)):
                self.control.sendto(answer, sender)
                return
            if self.accepts and message.kind != gtp.ECHO_REQUEST:
                self.accept(message)
        self.messages.put(message)

    def _user_arrived(self, data, sender):
        message = gtp.UserMessage.read(data, sender)
        if message.kind != gtp.G_PDU:
            signalling.append((gtp.USER_PORT, data))
        if message.kind == gtp.ECHO_REQUEST and self.answers_echo:
            response = gtp.UserMessage(gtp.ECHO_RESPONSE, 0, bytes([gtp1.RECOVERY, 0]),
                                       message.sequence)
            self.user.sendto(bytes(response), sender)
        self.tunnelled.put(message)

    def send(self, message, sock=None):
        (sock or self.control).sendto(bytes(message), (self.gateway, gtp.CONTROL_PORT))

    def send_user(self, message):
        self.user.sendto(bytes(message), (self.gateway, gtp.USER_PORT))

    def answer_to(self, request, timeout=TIMEOUT):
        """The response to a request, or the request that a command triggered."""
        def answers(message):
            return message.sequence == request.sequence and message.kind != gtp.ECHO_REQUEST

        return self.messages.take(answers, f"an answer to message type {request.kind}", timeout)

    def ask(self, request, sock=None):
        self.send(request, sock)
        return self.answer_to(request)

    def expect(self, kind, timeout=TIMEOUT):
        """The next message of a type."""
        return self.messages.take(lambda message: message.kind == kind, f"message type {kind}",
                                  timeout)

    def respond(self, request, response):
        """Sends a response, and sends it again whenever the request is repeated."""
        self._answers[request.kind, request.sequence] = bytes(response)
        self.control.sendto(bytes(response), request.sender)

    def addressee(self, request):
        return next((each for each in self.connections if each.local_teid == request.teid), None)


@dataclass
class Bearer:
    """A bearer or PDP context. The peer receives on `local_teid`; the gateway on `teid`."""
    ebi: int
    local_teid: int = field(default_factory=new_teid)
    teid: int = None
    tft: bytes = None
    qos: object = None
    charging_id: int = None


class Connection:
    """A PDN connection's user plane. `bearer`, where it is an argument, is an EBI."""

    def __init__(self, peer, imsi=None, apn="internet", pdn_type=gtp2.IPV4, ebi=5, data_off=None,
                 pco=None, plmn="001-01", ipv4=None, ipv6=None):
        self.peer, self.apn, self.pdn_type, self.ebi, self.plmn = peer, apn, pdn_type, ebi, plmn
        self.imsi = imsi or new_imsi()
        self.ipv4, self.ipv6 = ipv4, ipv6
        self.asked = (pco or {}) | ({} if data_off is None else gtp.switch(data_off))
        self.local_teid, self.teid = new_teid(), None
        self.bearers = {ebi: Bearer(ebi)}
        self.response = self.pco = None
        peer.connections.append(self)

    @property
    def default(self):
        return self.bearers[self.ebi]

    def shown(self):
        """What sluicectl shows of this connection."""
        sessions = self.peer.lab.gateway.sessions(self.imsi)
        assert sessions, f"the gateway does not know {self.imsi}"
        same = [each for each in sessions if len(sessions) == 1
                or (each["ipv4"] == self.ipv4 if self.ipv4 else each["apn"] == self.apn)]
        assert len(same) == 1, sessions
        return same[0]

    def shows(self, **expected):
        """Asserts these fields of shown(), once packets under way have been counted."""
        def fields():
            shown = self.shown()
            shown["drops"] = {reason: n for reason, n in shown["drops"].items() if n}
            return {name: shown[name] for name in expected}

        settles(fields, expected)

    def address_for(self, remote):
        return self.ipv6 if ":" in remote else self.ipv4

    def uplink(self, remote, size=100, port=50001, local_port=50000, **header):
        """A UDP packet of `size` octets from the UE, unlike any other."""
        payload = os.urandom(size - (48 if ":" in remote else 28))
        return packets.udp(self.address_for(remote), remote, payload, local_port, port, **header)

    def downlink(self, remote, size=100, port=50001, local_port=50000, **header):
        payload = os.urandom(size - (48 if ":" in remote else 28))
        return packets.udp(remote, self.address_for(remote), payload, port, local_port, **header)

    def send(self, packet, bearer=None, **header):
        """Tunnels a packet to the gateway; `header` is GTP-U's `sequence` and `extensions`."""
        teid = self.bearers[bearer or self.ebi].teid
        self.peer.send_user(gtp.UserMessage(gtp.G_PDU, teid, packet, **header))

    def receive(self, wanted=lambda packet: True, timeout=TIMEOUT):
        """The next such packet on any bearer, whose EBI is its `bearer`; None if none comes."""
        ebis = {bearer.local_teid: bearer.ebi for bearer in self.bearers.values()}
        message = self.peer.tunnelled.poll(
            lambda each: each.kind == gtp.G_PDU and each.teid in ebis
            and wanted(Packet(each.payload)), timeout)
        if not message:
            return None
        packet = Packet(message.payload)
        assert len(packet) == len(message.payload), "the tunnel carries more than the packet"
        packet.bearer = ebis[message.teid]
        return packet

    def up(self, packet, passes=True, **sending):
        """Asserts that a packet reaches SGi unchanged, and returns it; or that it does not."""
        self.send(packet, **sending)
        arrived = self.peer.pdn.packets.poll(same_as(packet), TIMEOUT if passes else QUIET)
        return _judged("uplink", packet, arrived, passes)

    def down(self, packet, passes=True):
        """The same from SGi to the UE."""
        self.peer.pdn.send(packet)
        arrived = self.receive(same_as(packet), TIMEOUT if passes else QUIET)
        return _judged("downlink", packet, arrived, passes)

    def reaches(self, remote, **shape):
        """Asserts that one packet passes each way. `shape` is as for uplink()."""
        self.up(self.uplink(remote, **shape))
        self.down(self.downlink(remote, **shape))

    def is_cut_off_from(self, remote, **shape):
        """Asserts that one packet each way is dropped."""
        up, down = self.uplink(remote, **shape), self.downlink(remote, **shape)
        self.send(up)
        self.down(down, passes=False)
        _judged("uplink", up, self.peer.pdn.packets.poll(same_as(up), 0), passes=False)


def same_as(packet):
    invariant = Packet(packet).invariant
    return lambda other: other.invariant == invariant


def _judged(direction, packet, arrived, passes):
    assert bool(arrived) == passes, \
        f"{direction} {Packet(packet)!r} was {'lost' if passes else 'forwarded'}"
    assert not arrived or arrived.header_checksum_holds, f"{arrived!r} has a bad header checksum"
    return arrived
