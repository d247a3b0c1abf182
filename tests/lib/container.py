# SPDX-License-Identifier: GPL-2.0-or-later
"""The operator container, written from docs/data-switch.md alone."""

import hmac

import gtp

REGISTRATIONS = ["unknown", "ims", "csfb", "eps"]


def elements(data_off=None, registration=None, services=None):
    octets = b""
    if data_off is not None:
        octets += bytes([1, 1, 2 if data_off else 1])
    if registration is not None:
        octets += bytes([2, 1, REGISTRATIONS.index(registration)])
    if services is not None:
        names = b"".join(bytes([len(name)]) + name.encode() for name in services)
        octets += bytes([3, len(names)]) + names
    return octets


def plain(plmn="001-01", more=b"", **report):
    return {gtp.OPERATOR: gtp.plmn(plmn) + b"\x10" + elements(**report) + more}


def derived(master, imsi):
    return hmac.digest(master, imsi.encode(), "sha256")


def sealed(secret, imsi, counter, **report):
    from cryptography.hazmat.primitives.ciphers.aead import AESGCM

    header = gtp.plmn("001-01") + b"\x11" + counter.to_bytes(8, "big")
    cipher = AESGCM(derived(secret, f"sluice operator container 1 {imsi}"))
    return {gtp.OPERATOR: header
            + cipher.encrypt(counter.to_bytes(12, "big"), elements(**report), header)}
