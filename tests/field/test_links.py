# SPDX-License-Identifier: GPL-2.0-or-later
"""Next hops, routes and links that change, and other ways of wiring the gateway."""

import pytest

import gtp2
import packets
import wire
from lab import (GATEWAY, P_CSCF, ROUTER, SGI, SGI_MAC, SGW, VOICE, WEB, WEB6, gateway_config,
                 wait_for)
from peer import same_as
from sgw import Sgw

SECOND_MACS = ("02:00:00:00:07:01", "02:00:00:00:07:02")


def recovers(ue, remote):
    """Sends until a packet passes each way, and then asserts that none is lost any more."""
    def passes():
        up, down = ue.uplink(remote), ue.downlink(remote)
        ue.send(up)
        ue.peer.pdn.send(down)
        return ue.peer.pdn.packets.poll(same_as(up)) and ue.receive(same_as(down), wire.QUIET)

    wait_for(passes, f"the path to {remote} to recover")
    for _ in range(3):
        ue.reaches(remote)


def second_link(lab):
    lab.link(lab.pdn, "sgi2", SECOND_MACS)
    lab.gw.ip("address add 198.19.1.1/24 dev sgi2")
    lab.pdn.ip("address add 198.19.1.2/24 dev sgi2")
    return lab.cleanup.enter_context(wire.Tap(lab.pdn, "sgi2", SECOND_MACS[0]))


@pytest.mark.vm
def test_no_packet_is_lost_to_a_next_hop_that_is_unknown(lab, sgw):
    ue = sgw.attach(pdn_type=gtp2.IPV4V6)
    for remote in 2 * (WEB, WEB6):
        lab.gw.ip("neighbour flush all")
        ue.reaches(remote)
        ue.reaches(remote)
    ue.shows(uplink_bytes=800, downlink_bytes=800, drops={})


def test_a_next_hop_that_announces_a_new_mac_is_followed(lab, sgw):
    ue = sgw.attach(pdn_type=gtp2.IPV4V6)
    for remote in (WEB, WEB6):
        recovers(ue, remote)
    for namespace, link, mac in ((lab.pdn, "sgi", "02:00:00:00:06:99"),
                                 (lab.ran, "s5", "02:00:00:00:05:99")):
        namespace.sysctl(f"net.ipv6.conf.{link}.ndisc_notify", 1)
        namespace.sysctl(f"net.ipv4.conf.{link}.arp_notify", 1)
        namespace.ip(f"link set {link} address {mac}")
    for remote in (WEB, WEB6):
        recovers(ue, remote)


def test_a_next_hop_that_changes_its_mac_in_silence_is_found_again(lab, pdn):
    """Only the gateway's own probing can find it, although its kernel sees none of the traffic."""
    for setting, value in (("base_reachable_time_ms", 300), ("delay_first_probe_time", 1),
                           ("retrans_time_ms", 100)):
        lab.gw.sysctl(f"net.ipv4.neigh.sgi.{setting}", value)
    lab.start_gateway()
    with Sgw(lab, pdn=pdn) as sgw:
        ue = sgw.attach()
        recovers(ue, WEB)
        lab.pdn.ip("link set sgi address 02:00:00:00:06:99")
        recovers(ue, WEB)


def test_a_link_that_flaps_comes_back(lab, sgw):
    ue = sgw.attach()
    recovers(ue, WEB)
    for namespace, link in ((lab.pdn, "sgi"), (lab.ran, "s5"), (lab.gw, "sgi"), (lab.gw, "s5")):
        namespace.ip(f"link set {link} down")
        namespace.ip(f"link set {link} up")
        lab.gw.ip(f"route replace default via {ROUTER}")
        recovers(ue, WEB)


def test_a_route_that_changes_is_followed(lab, sgw):
    lab.gw.ip("neighbour add 198.19.0.3 lladdr 02:00:00:00:06:03 dev sgi")
    ue = sgw.attach()
    recovers(ue, WEB)

    for change in (f"add {WEB} via 198.19.0.3", f"add blackhole {WEB}"):
        lab.gw.ip(f"route {change}")
        wait_for(lambda: ue.send(packet := ue.uplink(WEB))
                 or not sgw.pdn.packets.poll(same_as(packet)), "the old route to be left")
        ue.up(ue.uplink(P_CSCF))
        lab.gw.ip(f"route delete {WEB}")
        recovers(ue, WEB)


def test_a_packet_without_a_route_is_not_billed(lab, pdn):
    lab.gw.ip("route delete default")
    lab.start_gateway()
    with Sgw(lab, pdn=pdn) as sgw:
        ue = sgw.attach()
        ue.up(ue.uplink(WEB), passes=False)
        ue.shows(uplink_bytes=0, drops={"undeliverable": 1})


def test_an_sgw_behind_a_router_is_served(lab, gateway, pdn):
    lab.ran.ip("address add 198.18.5.2/32 dev lo")
    lab.gw.ip(f"route add 198.18.5.0/24 via {SGW}")
    with Sgw(lab, "198.18.5.2", pdn) as sgw:
        ue = sgw.attach()
        for _ in range(3):
            ue.reaches(WEB)
        ue.up(ue.uplink("198.18.5.2"), passes=False)
        ue.shows(uplink_bytes=300, downlink_bytes=300, drops={"forbidden": 1})


@pytest.mark.vm
def test_each_apn_leaves_by_its_own_interface_or_not_at_all(lab, pdn):
    ims_wire = second_link(lab)
    lab.gw.ip(f"route add {VOICE} via 198.19.1.2")
    lab.start_gateway(gateway_config(apns={"ims": {"interface": "sgi2"}}))
    with Sgw(lab, pdn=pdn) as sgw:
        internet, ims = sgw.attach(), sgw.attach(apn="ims")
        for ue, remote in ((internet, VOICE), (ims, P_CSCF)):
            ue.send(ue.uplink(remote))
            ue.shows(uplink_bytes=0, drops={"forbidden": 1})

        lab.gw.ip("route add default via 198.19.1.2 table 7",
                  "rule add from 100.64.16.0/24 lookup 7")
        for ue, sgw.pdn in ((ims, ims_wire), (internet, pdn)):
            recovers(ue, P_CSCF)


def test_access_and_sgi_can_share_one_interface(lab, access):
    lab.ran.ip("address add 198.18.0.9/24 dev s5")
    lab.gw.ip("link delete sgi", "route add default via 198.18.0.9")
    lab.start_gateway(gateway_config(apns={"internet": {"interface": "s5"}, "ims": None}))
    with Sgw(lab, pdn=access) as sgw:
        ue = sgw.attach()
        for size in (100, 100, 1500):
            ue.reaches(WEB, size=size)
        ue.up(ue.uplink(SGW), passes=False)
        ue.shows(uplink_bytes=1700, downlink_bytes=1700, drops={"forbidden": 1})


@pytest.mark.vm
def test_access_and_sgi_can_be_vlans(lab):
    if lab.gw.run("ip", "link", "add", "link", "s5", "name", "s5.0", "type", "vlan", "id", "1",
                  check=False).returncode:
        pytest.skip("this kernel has no VLAN devices")
    for namespace, link, address in ((lab.gw, "s5", GATEWAY), (lab.ran, "s5", SGW),
                                     (lab.gw, "sgi", SGI), (lab.pdn, "sgi", ROUTER)):
        namespace.ip(f"address flush dev {link}",
                     f"link add link {link} name {link}.10 up type vlan id 10",
                     f"address add {address}/24 dev {link}.10")
    lab.gw.ip(f"route replace default via {ROUTER}")
    lab.start_gateway(gateway_config(access={"interface": "s5.10"},
                                     apns={"internet": {"interface": "sgi.10"}, "ims": None}))
    with wire.Tap(lab.pdn, "sgi.10", SGI_MAC) as pdn, Sgw(lab, pdn=pdn) as sgw:
        ue = sgw.attach()
        for size in (100, 100, 1500):
            ue.reaches(WEB, size=size)
        ue.shows(uplink_bytes=1700, downlink_bytes=1700, drops={})


@pytest.mark.vm
@pytest.mark.parametrize("mode", ["auto", "generic"])
def test_jumbo_frames_cross(lab, pdn, mode):
    for namespace, link in ((lab.gw, "s5"), (lab.ran, "s5"), (lab.gw, "sgi"), (lab.pdn, "sgi")):
        namespace.ip(f"link set {link} mtu 9000")
    lab.start_gateway(gateway_config(xdp_mode=mode))
    with Sgw(lab, pdn=pdn) as sgw:
        ue = sgw.attach()
        for size in (100, 4000, 8964, 9000):
            ue.reaches(WEB, size=size, df=True)
        ue.shows(uplink_bytes=22064, downlink_bytes=22064, drops={})


def test_a_packet_too_big_for_sgi_is_fragmented_or_draws_its_error(lab, sgw):
    ue = sgw.attach(pdn_type=gtp2.IPV4V6)
    recovers(ue, WEB)
    lab.gw.ip("link set sgi mtu 1300")

    for remote, kind in ((WEB, (packets.ICMP, 3)), (WEB6, (packets.ICMP6, 2))):
        error = wait_for(lambda: ue.send(ue.uplink(remote, size=1400, df=True)) or ue.receive(
            lambda each: (each.protocol, each.body[0]) == kind, wire.QUIET), "the error")
        assert int.from_bytes(error.body[6:8], "big") == 1300

    before = ue.shown()["uplink_bytes"]
    ue.send(ue.uplink(WEB, size=1400))
    pieces = sgw.pdn.packets.drain(lambda each: each.more or each.offset, at_least=2)
    assert sum(len(each.body) for each in pieces) == 1380
    ue.shows(uplink_bytes=before + 1400)
