# SPDX-License-Identifier: GPL-2.0-or-later
"""What a UE asks for in its PCO or ePCO."""

import pytest

import gtp
import gtp2
import tshark
from lab import DNS, DNS2, DNS6, P_CSCF, P_CSCF6, gateway_config
from packets import octets

pytestmark = pytest.mark.shared
either_kind = pytest.mark.parametrize("extended", [False, True], ids=["pco", "epco"])

QUESTIONS = dict.fromkeys([gtp.DNS_IPV4, gtp.DNS_IPV6, gtp.P_CSCF_IPV4, gtp.P_CSCF_IPV6,
                           gtp.LINK_MTU, gtp.IM_CN_FLAG], b"")


def ipcp_request(identifier):
    return bytes([1, identifier, 0, 16, 129, 6, 0, 0, 0, 0, 131, 6, 0, 0, 0, 0])


def pap_request(identifier):
    return bytes([1, identifier, 0, 15]) + b"\x04user\x05guest"


@pytest.fixture
def config():
    return gateway_config(apns={"ims": {"mtu": 1358}})


@either_kind
def test_each_question_is_answered_in_the_kind_of_element_that_asked(sgw, extended):
    ue = sgw.attach(apn="ims", pdn_type=gtp2.IPV4V6, pco=QUESTIONS, data_off=False,
                    extended=extended)
    assert ue.response.find(gtp2.PCO if extended else gtp2.EPCO) is None
    assert ue.pco == {
        gtp.DNS_IPV4: [octets(DNS)], gtp.DNS_IPV6: [octets(DNS6)],
        gtp.P_CSCF_IPV4: [octets(P_CSCF)], gtp.P_CSCF_IPV6: [octets(P_CSCF6)],
        gtp.LINK_MTU: [(1358).to_bytes(2, "big")], gtp.IM_CN_FLAG: [b""], gtp.DATA_OFF: [b""]}


def test_only_what_was_asked_is_answered_and_servers_keep_their_order(sgw):
    ue = sgw.attach(pco={gtp.DNS_IPV4: b"", gtp.P_CSCF_IPV4: b"", 0x0011: b"", 0xff77: b"other"})
    assert ue.pco == {gtp.DNS_IPV4: [octets(DNS), octets(DNS2)]}


@pytest.mark.parametrize("identifier", [0, 1, 255])
def test_ipcp_and_pap_are_answered_with_the_identifiers_of_their_requests(sgw, identifier):
    ue = sgw.attach(pco={gtp.PAP: pap_request(identifier), gtp.IPCP: ipcp_request(identifier)})
    configure_nak, authenticate_ack = 3, 2
    assert ue.pco[gtp.IPCP] == [bytes([configure_nak, identifier, 0, 16, 129, 6]) + octets(DNS)
                                + bytes([131, 6]) + octets(DNS2)]
    assert ue.pco[gtp.PAP][0][:2] == bytes([authenticate_ack, identifier])


@pytest.mark.parametrize("value", [b"\x80\x00\x17\x05\x02", b"\x80\x00", b"\x80\x00\x17\x01\x07",
                                   b"\x80\x00\x17\x00", b"\x80\x80\x21\x04\x01\x01\xff\xff"])
def test_faulty_options_cost_the_ue_nothing_but_their_answer(sgw, value):
    sgw.attach(ies=[gtp2.Ie(gtp2.PCO, value)]).shows(data_off=False)


def test_tshark_reads_the_same_in_the_answer(sgw):
    ue = sgw.attach(apn="ims", data_off=True, pco=QUESTIONS | {gtp.IPCP: ipcp_request(1)})
    assert tshark.fields(
        tshark.datagrams([ue.response], gtp.CONTROL_PORT), "gtpv2.pdn_addr_and_prefix.ipv4",
        "gsm_a.gm.sm.pco.dns.ipv4", "gsm_a.gm.sm.pco.pcscf.ipv4", "ipcp.opt.pri_dns_address",
        "gsm_a.gm.sm.pco.ipv4_link_mtu_size") == [[[ue.ipv4], [DNS], [P_CSCF], [DNS], ["1358"]]]
