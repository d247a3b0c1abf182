# SPDX-License-Identifier: GPL-2.0-or-later
"""Osmocom's SGSN emulator as the peer."""

import os

import pytest

from lab import GATEWAY, SGSN, WEB, wait_for
from peer import settles
from traffic import fetch, octets_received, serve_http

IMSI = "999700000000001"


@pytest.fixture
def sgsnemu(lab, gateway):
    def start(*arguments):
        return lab.spawn(lab.ran, "stdbuf", "-oL", "sgsnemu", "--listen", SGSN, "--remote", GATEWAY,
                         "--statedir", lab.dir, "--pidfile", lab.dir / "sgsnemu.pid",
                         "--apn", "internet", "--imsi", IMSI, "--nsapi", 5, *arguments)

    yield start
    # It lingers for twenty seconds after SIGTERM.
    lab.processes[-1].kill()


def test_its_ue_downloads_a_file_and_the_count_is_exact(lab, gateway, sgsnemu):
    page = os.urandom(150_000).hex()
    serve_http(lab, WEB, lambda: [page.encode()])
    sgsnemu("--createif", "--tun-device", "ue0")
    address = wait_for(lambda: gateway.sessions(IMSI), "the context")[0]["ipv4"]
    wait_for(lambda: address in lab.ran.ip("address show up"), "sgsnemu's device")
    lab.ran.ip(f"route add {WEB} dev ue0")

    assert fetch(lab.ran, WEB) == page
    settles(lambda: gateway.session(IMSI)["downlink_bytes"] - octets_received(lab.ran, "ue0"), 0)


def test_its_contexts_ping_and_are_deleted(lab, gateway, sgsnemu):
    lab.host(WEB)
    emulator = sgsnemu("--contexts", 3, "--pinghost", WEB, "--pingcount", 6, "--pingrate", 20)
    emulator.wait_for_log(r"6 packets transmitted.* 6 packets received")
    settles(lambda: gateway.ctl("status")["sessions"], 0)
