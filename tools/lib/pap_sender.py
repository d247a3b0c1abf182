# SPDX-License-Identifier: GPL-2.0-or-later
"""A sender that speaks PAP to sluice-ppg, for demos and tests."""

import base64
import http.client
import itertools
import ssl
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import quote
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from lab import TIMEOUT, LabError, Namespace, wait_for

MULTIPART = 'multipart/related; boundary=part; type="application/xml"'
_numbers = itertools.count(1)


@dataclass
class Result:
    push_id: str
    code: int
    text: str
    state: str
    address: str


def results_of(document: bytes) -> list[Result]:
    """Each element of a PAP document that carries a code."""
    operation = ElementTree.fromstring(document)[0]
    return [Result(operation.get("push-id", ""), int(each.attrib["code"]), each.get("desc", ""),
                   each.get("message-state", ""),
                   "".join(child.get("address-value", "") for child in each))
            for each in operation.iter() if "code" in each.attrib]


def address_of(user: str) -> str:
    if "=" in user:
        return user
    return f"WAPPUSH={quote(user, safe='+')}/TYPE={'PLMN' if user[0] == '+' else 'USER'}@ppg"


def element(name: str, attributes: dict[str, str], inner: str = "") -> str:
    pairs = "".join(f" {key.replace('_', '-')}={quoteattr(value)}"
                    for key, value in attributes.items())
    return f"<{name}{pairs}>{inner}</{name}>"


def addresses(users: Sequence[str]) -> str:
    return "".join(element("address", {"address-value": address_of(user)}) for user in users)


def multipart(control: str, headers: str, content: bytes) -> bytes:
    return (f"--part\r\nContent-Type: application/xml\r\n\r\n{control}\r\n"
            f"--part\r\n{headers}\r\n\r\n").encode() + content + b"\r\n--part--\r\n"


class Sender:
    def __init__(self, namespace: Namespace, gateway: str, name: str, password: str,
                 ca: str | None = None) -> None:
        """With `ca` it uses HTTPS."""
        self.namespace, self.gateway, self.ca = namespace, gateway, ca
        self.credentials = base64.b64encode(f"{name}:{password}".encode()).decode()

    def post(self, body: bytes, content_type: str = MULTIPART) -> tuple[int, bytes]:
        connection = http.client.HTTPConnection(self.gateway, timeout=TIMEOUT)
        if self.ca:
            connection = http.client.HTTPSConnection(
                self.gateway, timeout=TIMEOUT, context=ssl.create_default_context(cafile=self.ca))

        try:
            with self.namespace.entered():
                connection.connect()
            connection.request("POST", "/pap", body, {
                "Content-Type": content_type, "Authorization": f"Basic {self.credentials}"})
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def ask(self, body: bytes, content_type: str = MULTIPART) -> list[Result]:
        status, document = self.post(body, content_type)
        if status != 202:
            raise LabError(f"PAP was answered with HTTP {status}: {document!r}")
        return results_of(document)

    def submit(self, users: str | Sequence[str], application: str, content: bytes = b"hello",
               content_type: str = "text/plain", quality: dict[str, str] | None = None,
               **attributes: str) -> Result:
        """`attributes` are those of push-message, with _ for -."""
        inner = addresses([users] if isinstance(users, str) else users)
        inner += element("quality-of-service", quality) if quality else ""
        message = element("push-message", {"push_id": f"push-{next(_numbers)}"} | attributes, inner)
        headers = f"Content-Type: {content_type}\r\nX-Wap-Application-Id: {application}"
        return self.ask(multipart(f"<pap>{message}</pap>", headers, content))[0]

    def push(self, users: str | Sequence[str], application: str, content: bytes = b"hello",
             content_type: str = "text/plain", quality: dict[str, str] | None = None,
             **attributes: str) -> str:
        """Submits a message that must be accepted, and gives its ID."""
        result = self.submit(users, application, content, content_type, quality, **attributes)
        if result.code != 1001:
            raise LabError(f"a push was refused: {result}")
        return result.push_id

    def _operate(self, name: str, push_id: str, users: Sequence[str]) -> list[Result]:
        operation = element(name, {"push-id": push_id}, addresses(users))
        return self.ask(f"<pap>{operation}</pap>".encode(), "application/xml")

    def status(self, push_id: str, *users: str) -> list[Result]:
        return self._operate("statusquery-message", push_id, users)

    def cancel(self, push_id: str, *users: str) -> list[Result]:
        return self._operate("cancel-message", push_id, users)

    def states(self, push_id: str) -> list[str]:
        return [result.state for result in self.status(push_id)]

    def wait_for(self, push_id: str, *states: str) -> None:
        wait_for(lambda: self.states(push_id) == list(states), f"{push_id} to be {states}")
