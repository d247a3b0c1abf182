# SPDX-License-Identifier: GPL-2.0-or-later
"""A certificate authority for one lab, and TLS servers and clients that use it."""

import contextlib
import socket
import ssl
import threading
from pathlib import Path

from lab import TIMEOUT, Lab, Namespace, run
from traffic import POLL_S, Worker

NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2"]


class Authority:
    def __init__(self, folder: Path, name: str = "authority") -> None:
        self.folder, self.name = folder, name
        self.certificate, self._key = folder / f"{name}.pem", folder / f"{name}.key"
        run("openssl", "req", "-x509", *NEW_KEY, "-subj", f"/CN={name}", "-keyout", self._key,
            "-out", self.certificate)

    def issue(self, *names: str) -> dict[str, str]:
        """The files of a certificate for these names, as a `tls` section lists them."""
        stem = self.folder / f"{self.name}-{names[0]}"
        others = ",".join(("IP:" if name[-1].isdigit() else "DNS:") + name for name in names)
        run("openssl", "req", "-x509", *NEW_KEY, "-subj", f"/CN={names[0]}",
            "-CA", self.certificate, "-CAkey", self._key, "-addext", f"subjectAltName={others}",
            "-addext", "basicConstraints=CA:FALSE", "-keyout", f"{stem}.key", "-out", f"{stem}.pem")
        return {"certificate": f"{stem}.pem", "key": f"{stem}.key", "ca": str(self.certificate)}

    def server_context(self, *names: str) -> ssl.SSLContext:
        files = self.issue(*names)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(files["certificate"], files["key"])
        return context


class Sites:
    """HTTPS sites that share one address behind the router, and have the same page."""

    def __init__(self, lab: Lab, address: str, page: str, *names: str) -> None:
        self.address, self.page = address, page
        self._authority = Authority(lab.dir, "sites")
        self._context = self._authority.server_context(*names)

        lab.host(address)
        self._listener = lab.cleanup.enter_context(lab.pdn.bound(address, 443, socket.SOCK_STREAM))
        self._listener.listen()
        self._listener.settimeout(POLL_S)
        Worker(lab, self._accept)

    def _accept(self) -> None:
        connection, _ = self._listener.accept()
        threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection: socket.socket) -> None:
        connection.settimeout(TIMEOUT)
        with contextlib.suppress(OSError), self._context.wrap_socket(connection, True) as stream:
            stream.recv(4096)
            stream.sendall(f"HTTP/1.1 200 OK\r\nContent-Length: {len(self.page)}\r\n\r\n"
                           f"{self.page}".encode())
            stream.recv(1)

    def loads(self, phone: Namespace, name: str, timeout: float = TIMEOUT) -> bool:
        """Whether curl gets the whole page in time."""
        result = phone.run("curl", "--disable", "--noproxy", "*", "--silent", "--max-time",
                           str(timeout), "--cacert", self._authority.certificate, "--resolve",
                           f"{name}:443:{self.address}", f"https://{name}/", check=False,
                           timeout=timeout + TIMEOUT)
        return result.returncode == 0 and result.stdout == self.page
