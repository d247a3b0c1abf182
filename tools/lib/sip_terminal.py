# SPDX-License-Identifier: GPL-2.0-or-later
"""A terminal of sluice-ppg that does nothing unless it is told to, for demos and tests."""

import hashlib
import itertools
import re
import socket
import ssl
from dataclasses import dataclass, field

from lab import TIMEOUT, LabError, Namespace

DOMAIN = "example.net"
Headers = dict[str, str | None]
_numbers = itertools.count(1)


@dataclass
class Message:
    line: str
    fields: list[tuple[str, str]] = field(default_factory=list)
    body: bytes = b""

    @classmethod
    def parse(cls, data: bytes) -> "Message":
        head, _, body = data.partition(b"\r\n\r\n")
        line, *lines = head.decode(errors="replace").split("\r\n")
        pairs = (each.split(":", 1) for each in lines)
        return cls(line, [(name, value.strip()) for name, value in pairs], body)

    def __bytes__(self) -> bytes:
        lines = [self.line, *(f"{name}: {value}" for name, value in self.fields),
                 f"Content-Length: {len(self.body)}", "", ""]
        return "\r\n".join(lines).encode() + self.body

    def __getitem__(self, name: str) -> str:
        """All values of a header, with commas between them."""
        return ", ".join(value for key, value in self.fields if key.lower() == name.lower())

    @property
    def status(self) -> int:
        return int(self.line.split()[1]) if self.line.startswith("SIP/") else 0

    @property
    def method(self) -> str:
        return self.line.split()[0]

    @property
    def applications(self) -> str:
        return "".join(re.findall(r'appid="([^"]*)"', self["Event"]))


def authorization(challenge: str, name: str, password: str, method: str, uri: str) -> str:
    def md5(*parts: str) -> str:
        return hashlib.md5(":".join(parts).encode()).hexdigest()

    given = dict(re.findall(r'(\w+)="([^"]*)"', challenge))
    response = md5(md5(name, given["realm"], password), given["nonce"], "00000001", "c0ffee",
                   "auth", md5(method, uri))
    return (f'Digest username="{name}", realm="{given["realm"]}", nonce="{given["nonce"]}", '
            f'uri="{uri}", qop=auth, nc=00000001, cnonce="c0ffee", response="{response}"')


class Terminal:
    def __init__(self, namespace: Namespace, address: str, gateway: str, user: str, device: str,
                 password: str = "", transport: str = "udp", ca: str | None = None) -> None:
        self.name, self.password, self.transport = user, password, transport
        self.user = user if ":" in user else f"sip:{user}@{DOMAIN}"
        self.device = f"urn:example:{device}"
        self.call_id = f"{device}-{next(_numbers)}"
        self.to_tag = ""
        self.cseq = 0
        self.last_sent = self.state = Message("")
        self._requests: list[Message] = []
        self._seen: set[str] = set()
        self._stream = b""

        self.socket = namespace.bound(
            address, kind=socket.SOCK_DGRAM if transport == "udp" else socket.SOCK_STREAM)
        self.socket.settimeout(TIMEOUT)
        self.socket.connect((gateway, 5061 if transport == "tls" else 5060))
        if transport == "tls":
            self.socket = ssl.create_default_context(cafile=ca).wrap_socket(
                self.socket, server_hostname=gateway)
        host = f"[{address}]" if ":" in address else address
        self.address = f"{host}:{self.socket.getsockname()[1]}"

    def close(self) -> None:
        self.socket.close()

    def contact(self, parameters: str = "") -> str:
        return (f'<sip:ue@{self.address};transport={self.transport}>;'
                f'+sip.instance="<{self.device}>"{parameters}')

    def _read(self) -> Message:
        if self.transport == "udp":
            return Message.parse(self.socket.recv(65536))

        while True:
            head, blank, rest = self._stream.partition(b"\r\n\r\n")
            size = int(Message.parse(head)["Content-Length"]) if blank else 0
            if blank and len(rest) >= size:
                self._stream = rest[size:]
                return Message.parse(head + blank + rest[:size])
            if not (data := self.socket.recv(65536)):
                raise LabError(f"the connection of {self.device} was closed")
            self._stream += data

    def _take(self) -> Message:
        """Reads a message, and queues it if it is a request that we have not had."""
        try:
            message = self._read()
        except TimeoutError:
            raise LabError(f"nothing came to {self.device}") from None

        if not message.status and message["Via"] not in self._seen:
            self._seen.add(message["Via"])
            self._requests.append(message)
        return message

    def response(self) -> Message:
        while not (message := self._take()).status:
            pass
        return message

    def compose(self, method: str, headers: Headers, body: bytes = b"") -> Message:
        """`headers` are laid over the usual ones; None removes one."""
        self.cseq += 1
        fields: Headers = {
            "Via": f"SIP/2.0/{self.transport.upper()} {self.address};"
                   f"branch=z9hG4bK{next(_numbers)}",
            "Max-Forwards": "70", "From": f"<{self.user}>;tag=t{self.call_id}",
            "To": f"<{self.user}>{self.to_tag if method == 'SUBSCRIBE' else ''}",
            "Call-ID": self.call_id, "CSeq": f"{self.cseq} {method}"}
        return Message(f"{method} {self.user} SIP/2.0",
                       [(name, value) for name, value in (fields | headers).items() if value], body)

    def exchange(self, request: Message) -> Message:
        self.last_sent = request
        self.socket.sendall(bytes(request))
        return self.response()

    def request(self, method: str, headers: Headers, body: bytes = b"") -> Message:
        """Sends a request, meets a challenge if we have a password, and gives the response."""
        response = self.exchange(self.compose(method, headers, body))
        if response.status != 401 or not self.password:
            return response

        proof = authorization(response["WWW-Authenticate"], self.name, self.password, method,
                              self.user)
        return self.exchange(self.compose(method, headers | {"Authorization": proof}, body))

    def subscribe(self, applications: str, expires: int = 600, q: float | None = None,
                  headers: Headers | None = None) -> Message:
        """Starts or refreshes the dialog. After a 200, `state` is the NOTIFY that followed."""
        usual: Headers = {
            "Event": f'ua-profile;profile-type=oma-app;appid="{applications}"',
            "Contact": self.contact("" if q is None else f";q={q}"), "Expires": str(expires)}
        response = self.request("SUBSCRIBE", usual | (headers or {}))
        if response.status == 200:
            self.to_tag = response["To"].partition(">")[2]
            self.state = self.receive()
        return response

    def register(self, applications: str = "", expires: int = 600, q: float | None = None,
                 headers: Headers | None = None) -> Message:
        parameters = f';+g.oma.pusheventapp="{applications}"' if applications else ""
        usual: Headers = {"Contact": self.contact(parameters + ("" if q is None else f";q={q}")),
                          "Expires": str(expires)}
        return self.request("REGISTER", usual | (headers or {}))

    def answer(self, request: Message, status: int = 200) -> None:
        copied = [(name, value) for name, value in request.fields
                  if name in ("Via", "From", "To", "Call-ID", "CSeq")]
        self.socket.sendall(bytes(Message(f"SIP/2.0 {status} Answered", copied)))

    def receive(self, status: int | None = 200) -> Message:
        """The next request, answered with `status` unless that is None."""
        while not self._requests:
            self._take()
        request = self._requests.pop(0)
        if status:
            self.answer(request, status)
        return request

    def has_nothing(self) -> bool:
        """Whether no request is waiting, once all that the gateway has sent so far is in."""
        self.request("OPTIONS", {})
        return not self._requests
