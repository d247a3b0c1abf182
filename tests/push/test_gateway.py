# SPDX-License-Identifier: GPL-2.0-or-later
"""Push as an exempt service of the packet gateway."""

import contextlib

from lab import WEB, gateway_config
from pap_sender import Sender
from sip_terminal import DOMAIN, Terminal
from traffic import fetch, serve_http

IMSI, PPG = "001010000000001", "203.0.113.20"


def test_a_push_reaches_a_ue_whose_data_is_off_and_nothing_else_does(lab):
    gateway = lab.start_gateway(gateway_config(
        services={"push": {"match": [{"remote": PPG, "remote_port": 5060}]}},
        apns={"internet": {"data_off": {"exempt": ["push"]}}}))
    sim, ue = lab.start_phone(IMSI)
    serve_http(lab, WEB, lambda: [b"page"])
    lab.host(PPG)
    lab.start_daemon(lab.pdn, ["sluice-ppg"], {
        "domain": DOMAIN, "sip": {"addresses": PPG}, "http": {"addresses": PPG},
        "applications": {"mail": None}, "users": {"alice": {"password": "a"}},
        "senders": {"portal": {"password": "b"}}})
    sender = Sender(lab.pdn, PPG, "portal", "b")
    assert fetch(ue, WEB) == "page"

    sim.ctl("ue", "data-off", IMSI, "on")
    before = gateway.session(IMSI)
    for transport in ("udp", "tcp"):
        with contextlib.closing(Terminal(ue, before["ipv4"], PPG, "alice", "phone", "a",
                                         transport)) as phone:
            assert phone.subscribe("mail").status == 200
            push_id = sender.push("alice", "mail")
            assert phone.receive().body == b"hello"
            sender.wait_for(push_id, "delivered")
    assert fetch(ue, WEB, timeout=0.5) is None

    after = gateway.session(IMSI)
    assert after["data_off"] and after["dropped_packets"] > before["dropped_packets"]
    assert 0 < after["services"]["push"]["downlink_bytes"] == (
        after["downlink_bytes"] - before["downlink_bytes"])
