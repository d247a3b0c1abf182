# SPDX-License-Identifier: GPL-2.0-or-later
"""Real TCP through a gateway that translates addresses, with the offloads of a real host."""

import os

import pytest

import gtp2
from lab import SGI, WEB, WEB6, gateway_config
from peer import settles
from traffic import fetch, octets_received, serve_http

IMSI = "001010000000001"
MASQUERADE = """
table ip nat {
    chain postrouting {
        type nat hook postrouting priority srcnat
        oifname sgi masquerade
    }
}
"""
PAGE = os.urandom(1_000_000).hex()


def download(lab, gateway, remote):
    serve_http(lab, remote, lambda: [PAGE.encode()])
    sim, phone = lab.start_phone(IMSI, connections=[{"apn": "internet", "type": "ipv4v6"}])
    assert fetch(phone, remote) == PAGE

    def differences():
        counted, ue = gateway.session(IMSI), sim.ctl("ue", "show", IMSI)["connections"][0]
        return (counted["uplink_bytes"] + counted["unbilled_uplink_bytes"] - ue["uplink_bytes"],
                counted["downlink_bytes"] + counted["unbilled_downlink_bytes"]
                - octets_received(phone, "internet"))

    return phone, differences


def errors_at(phone):
    lines = [line.split() for line in phone.run("cat", "/proc/net/snmp").stdout.splitlines()]
    return sum(int(value) for names, values in zip(lines[::2], lines[1::2])
               for name, value in zip(names, values) if name in ("InCsumErrors", "InHdrErrors"))


@pytest.mark.parametrize("mode", ["auto", "generic"])
def test_a_download_through_nat_with_gro_is_whole_and_counted_exactly(lab, pdn, mode):
    lab.gw.run("nft", "-f", "-", stdin=MASQUERADE)
    gateway = lab.start_gateway(gateway_config(xdp_mode=mode,
                                               apns={"internet": {"egress": "stack"}}))
    for link in ("s5", "sgi"):
        lab.gw.ethtool(link, "gro on tx on tso on")
    lab.pdn.run("ethtool", "-K", "sgi", "tx", "on", "tso", "on", check=False)

    phone, differences = download(lab, gateway, WEB)
    assert {packet.source for packet in pdn.packets.drain(lambda each: each.dport == 80)} == {SGI}
    settles(differences, (0, 0))
    assert errors_at(phone) == 0


@pytest.mark.parametrize("mode", ["auto", "generic"])
def test_a_download_without_nat_and_with_gro_is_whole_and_counted_exactly(lab, mode):
    gateway = lab.start_gateway(gateway_config(xdp_mode=mode))
    for link in ("s5", "sgi"):
        lab.gw.ethtool(link, "gro on")

    phone, differences = download(lab, gateway, WEB)
    settles(differences, (0, 0))
    assert errors_at(phone) == 0


@pytest.mark.config(apns={"internet": {"egress": "stack"}})
def test_the_hosts_firewall_sees_what_leaves_by_the_stack(lab, sgw):
    ue = sgw.attach(pdn_type=gtp2.IPV4V6, data_off=False)
    lab.gw.run("nft", "add table inet filter; add chain inet filter forward "
               "{ type filter hook forward priority 0; }; add rule inet filter forward "
               "udp dport 25 drop")
    for remote in (WEB, WEB6):
        for _ in range(2):
            ue.reaches(remote)
        ue.up(ue.uplink(remote, port=25), passes=False)

    ue.report(True)
    ue.is_cut_off_from(WEB)
