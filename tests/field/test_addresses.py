# SPDX-License-Identifier: GPL-2.0-or-later
"""APNs, pools, static addresses, IPv6, and a UE's ways of learning its address."""

import ipaddress
import struct

import pytest

import gtp
import gtp1
import gtp2
import packets
import tshark
from lab import DNS, DNS6, RCS6, WEB, WEB6, gateway_config, wait_for
from packets import octets

pytestmark = pytest.mark.shared

FIXED_IMSI = "001019000000001"
ROUTER_SOLICITATION, ROUTER_ADVERTISEMENT = 133, 134


@pytest.fixture
def config():
    return gateway_config(apns={
        "small": {"interface": "sgi", "pools": ["100.64.20.0/30", "100.64.21.0/30"]},
        "six": {"interface": "sgi", "pools": ["2001:db8:102::/60"]},
        "fixed": {"interface": "sgi", "pools": ["100.64.22.0/24"],
                  "static_pools": ["100.64.23.0/24", "2001:db8:103::/56"],
                  "static_addresses": {FIXED_IMSI: ["100.64.23.7"]}}})


def prefix(ue):
    return ipaddress.ip_network(f"{ue.ipv6}/64", strict=False)


def link_local(ue):
    return packets.text(octets("fe80::")[:8] + octets(ue.ipv6)[8:])


def advertisement(ue):
    return ue.receive(lambda packet: packet.protocol == packets.ICMP6
                      and packet.body[0] == ROUTER_ADVERTISEMENT)


@pytest.mark.parametrize("name", ["INTERNET", "internet.mnc001.mcc001.gprs",
                                  "Internet.MNC070.MCC999.GPRS"])
def test_an_apn_is_matched_by_its_network_identifier_in_any_case(sgw, sgsn, name):
    sgw.attach(apn=name).shows(apn="internet")
    sgsn.attach(apn=name).shows(apn="internet")


@pytest.mark.parametrize("name", ["nowhere", "internet.example", "interne", "mnc001.mcc001.gprs"])
def test_an_unknown_apn_is_refused(sgw, sgsn, name):
    assert sgw.session(apn=name).create() == gtp2.UNKNOWN_APN
    assert sgsn.context(apn=name).create() == gtp1.UNKNOWN_APN


def test_pools_are_used_up_one_after_another_and_freed_addresses_return(sgw, sgsn):
    ues = []
    while (ue := sgw.session(apn="small")).create() == gtp2.ACCEPTED:
        ues.append(ue)
        ue.reaches(WEB)
    assert ue.response.cause == gtp2.ADDRESSES_OCCUPIED
    assert sgsn.context(apn="small").create() == gtp1.ADDRESSES_OCCUPIED
    assert len({each.ipv4 for each in ues}) == len(ues)
    assert {each.ipv4.split(".")[2] for each in ues} == {"20", "21"}

    for _ in range(30):
        ues[0].delete()
        ues[0] = sgw.attach(apn="small")
    ues[0].reaches(WEB)


def test_a_static_address_comes_from_the_request_or_the_configuration(sgw, sgsn):
    asked = sgw.attach(apn="fixed", pdn_type=gtp2.IPV4V6, ipv4="100.64.23.9",
                       ipv6="2001:db8:103:9::1")
    on_3g = sgsn.attach(apn="fixed", ipv4="100.64.23.10")
    configured = sgw.attach(apn="fixed", imsi=FIXED_IMSI)
    assert [ue.ipv4 for ue in (asked, on_3g, configured)] == \
        ["100.64.23.9", "100.64.23.10", "100.64.23.7"]
    assert str(prefix(asked)) == "2001:db8:103:9::/64"
    for ue, remote in ((asked, WEB), (asked, WEB6), (on_3g, WEB), (configured, WEB)):
        ue.reaches(remote)


def test_a_static_address_that_is_not_the_ues_to_have_is_refused(sgw):
    holder = sgw.attach(apn="fixed", ipv4="100.64.23.20")
    for address in ("100.64.23.20", "100.64.0.200", WEB):
        assert sgw.session(apn="fixed", ipv4=address).create() > gtp2.CONTEXT_NOT_FOUND
    holder.reaches(WEB)


@pytest.mark.vm
def test_an_ipv6_ue_owns_a_whole_prefix_and_no_more(sgw):
    ue, other = sgw.attach(pdn_type=gtp2.IPV6), sgw.attach(pdn_type=gtp2.IPV6)
    assert ue.ipv4 is None and prefix(ue) != prefix(other)
    ue.reaches(WEB6)
    ue.ipv6 = str(prefix(ue)[0x123456789abc])
    ue.reaches(WEB6)
    ue.up(other.uplink(WEB6), passes=False)
    ue.up(packets.udp("100.64.0.1", WEB), passes=False)
    ue.shows(uplink_bytes=200, downlink_bytes=200, drops={"wrong_source": 2})


def test_the_switch_covers_both_families(sgw, sgsn):
    for peer in (sgw, sgsn):
        ue = peer.attach(pdn_type=gtp2.IPV4V6, data_off=True)
        ue.reaches(RCS6)
        ue.is_cut_off_from(WEB6)
        ue.is_cut_off_from(WEB)


def test_a_pdn_type_is_narrowed_or_refused_with_its_cause(sgw, sgsn):
    for apn, families in (("fixed", (True, False)), ("six", (False, True))):
        for ue, cause in ((sgw.session(apn=apn, pdn_type=gtp2.IPV4V6), 18),
                          (sgsn.context(apn=apn, pdn_type=gtp2.IPV4V6), 129)):
            assert (ue.create(), bool(ue.ipv4), bool(ue.ipv6)) == (cause, *families)
            ue.delete()

    single = sgw.session(pdn_type=gtp2.IPV4V6, ies=[gtp2.indication(dual_address=False)])
    assert single.create() == gtp2.NEW_TYPE_SINGLE_ADDRESS and not (single.ipv4 and single.ipv6)
    assert sgw.session(apn="six").create() == gtp2.PDN_TYPE_NOT_SUPPORTED
    assert sgsn.context(apn="six").create() == gtp1.UNKNOWN_PDP_TYPE


@pytest.mark.vm
def test_a_solicitation_is_answered_from_a_link_local_address_even_with_data_off(sgw):
    ue = sgw.attach(pdn_type=gtp2.IPV6, data_off=True)
    assert advertisement(ue), "none came unasked"
    for source in (link_local(ue), "::"):
        ue.send(packets.icmp(source, "ff02::2", ROUTER_SOLICITATION, ttl=255))
        answer = advertisement(ue)
        assert ipaddress.ip_address(answer.source).is_link_local and answer.source != link_local(ue)
        assert answer.ttl == 255 and answer.checksums_hold
        assert prefix(ue).network_address.packed in answer.body
    ue.shows(uplink_bytes=0, downlink_bytes=0, drops={})


def test_linux_configures_itself_from_the_advertisement(lab, gateway):
    sim, phone = lab.start_phone(FIXED_IMSI, connections=[{"apn": "ims", "type": "ipv6"}])
    phone.sysctl("net.ipv6.conf.ims.router_solicitations", 3)
    phone.ip("link set ims down", "link set ims up", "address add fe80::1234/64 dev ims")
    network = ipaddress.ip_network(sim.ctl("ue", "show", FIXED_IMSI)["connections"][0]["ipv6"]
                                   + "/64", strict=False)
    wait_for(lambda: f"{network[0x1234]}/64" in phone.ip("address show dev ims"), "SLAAC")
    assert "default via fe80::" in phone.run("ip", "-6", "route").stdout
    sim.stop()


def test_stateless_dhcpv6_names_the_dns_servers(sgw):
    ue = sgw.attach(pdn_type=gtp2.IPV6, data_off=True)
    client, wanted = struct.pack("!HHHH6s", 1, 10, 3, 1, b"sluice"), struct.pack("!HHH", 6, 2, 23)
    ue.send(packets.udp(link_local(ue), "ff02::1:2", b"\x0b\x12\x34\x56" + client + wanted,
                        546, 547, ttl=1))
    reply = ue.receive(lambda packet: packet.dport == 546)
    assert reply.checksums_hold and reply.destination == link_local(ue) and client in reply
    assert tshark.fields([reply], "dhcpv6.msgtype", "dhcpv6.xid", "dhcpv6.dns_server",
                         "_ws.expert") == [[["7"], ["0x123456"], [DNS6], []]]


def test_deferred_allocation_gives_the_address_by_dhcp(sgw):
    def exchange(kind, options=b""):
        header = struct.pack("!BBBBI4x16x16s192xI", 1, 1, 6, 0, 0xfeed, b"sluice", 0x63825363)
        ue.send(packets.udp("0.0.0.0", "255.255.255.255",
                            header + bytes([53, 1, kind, 55, 2, 1, 6]) + options + b"\xff", 68, 67))
        return ue.receive(lambda packet: packet.dport == 68)

    ue = sgw.attach(pco={gtp.ADDRESS_BY_DHCP: b""}, data_off=True)
    assert ue.ipv4 == "0.0.0.0"
    offer = exchange(1)
    ue.ipv4 = packets.text(offer.payload[16:20])
    ack = exchange(3, b"\x32\x04" + octets(ue.ipv4) + b"\x36\x04" + octets(offer.source))

    rows = tshark.fields([offer, ack], "dhcp.option.dhcp", "dhcp.ip.your", "_ws.expert",
                         "dhcp.option.domain_name_server")
    assert [row[:3] for row in rows] == [[["2"], [ue.ipv4], []], [["5"], [ue.ipv4], []]]
    assert rows[1][3][0] == DNS
    ue.report(False)
    ue.reaches(WEB)
    ue.shows(ipv4=ue.ipv4, uplink_bytes=100, downlink_bytes=100)


def test_the_ports_of_dhcp_open_no_way_to_other_hosts(sgw):
    ue = sgw.attach(pdn_type=gtp2.IPV4V6, data_off=True)
    ue.is_cut_off_from(WEB, port=67, local_port=68)
    ue.is_cut_off_from(WEB6, port=547, local_port=546)
