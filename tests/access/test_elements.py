# SPDX-License-Identifier: GPL-2.0-or-later
"""Conditional elements and causes, by the tables of TS 29.274 and TS 29.060."""

import pytest

import gtp
import gtp1
import gtp2
from gtp2 import Ie
from peer import new_imsi

pytestmark = pytest.mark.shared

MS_INFO_CHANGE, IMEI, NO_QOS_NEGOTIATION = 128, 154, 0x10
EQUIPMENT = gtp.tbcd("3534900698733190")


def test_a_change_notification_gets_its_equipment_identity_back(sgw, sgsn):
    response = sgw.attach().ask(gtp2.CHANGE_NOTIFICATION, Ie(gtp2.RAT_TYPE, gtp2.EUTRAN),
                                Ie(gtp2.MEI, EQUIPMENT))
    assert (response.cause, response.value(gtp2.MEI)) == (gtp2.ACCEPTED, EQUIPMENT)

    response = sgsn.ask(sgsn.attach().message(MS_INFO_CHANGE, (gtp1.RAT_TYPE, gtp2.UTRAN),
                                              (IMEI, EQUIPMENT)))
    assert (response.cause, response.value(IMEI)) == (gtp1.ACCEPTED, EQUIPMENT)


@pytest.mark.parametrize("teid, causes", [(0, (96, 194)), (0x7777777, (64, 192))])
def test_a_change_notification_for_nobody_says_what_was_not_found(sgw, sgsn, teid, causes):
    imsi = gtp.tbcd(new_imsi())
    over_s5 = sgw.ask(gtp2.Message(gtp2.CHANGE_NOTIFICATION, teid, 1, [
        Ie(gtp2.IMSI, imsi), Ie(gtp2.RAT_TYPE, gtp2.EUTRAN), Ie(gtp2.EBI, 5)]))
    over_gn = sgsn.ask(gtp1.Message(MS_INFO_CHANGE, teid, 1, [
        (gtp1.IMSI, imsi), (gtp1.NSAPI, 5), (gtp1.RAT_TYPE, gtp2.UTRAN)]))

    assert (over_s5.cause, over_gn.cause) == causes


def test_the_answer_to_a_report_names_no_p_cscf(sgw):
    asked = {gtp.P_CSCF_IPV4: b"", gtp.P_CSCF_IPV6: b"", gtp.DNS_IPV4: b""}
    ue = sgw.attach(apn="ims", pco=asked)
    context = ue.report(True, asked).find(gtp2.BEARER_CONTEXT)

    assert gtp.P_CSCF_IPV4 in ue.pco
    assert set(gtp.read_pco(context.value(gtp2.PCO))) == {gtp.DATA_OFF, gtp.DNS_IPV4}


def test_a_request_for_a_secondary_context_without_filters_is_refused(sgw):
    ue = sgw.attach(data_off=False)
    failure = ue.ask(gtp2.BEARER_RESOURCE_COMMAND, Ie(gtp2.EBI, ue.ebi), Ie(gtp2.PTI, 7),
                     Ie(gtp2.FLOW_QOS, bytes([8]) + bytes(20)),
                     Ie(gtp2.PCO, gtp.pco(gtp.switch(True))))

    assert (failure.kind, failure.cause, failure.number(gtp2.PTI)) == (69, 85, 7)
    assert ue.shown()["data_off"] is True


def test_an_update_without_negotiation_sets_the_switch_and_gets_no_pco(sgsn):
    context = sgsn.attach(data_off=False)
    response = context.update((gtp1.COMMON_FLAGS, NO_QOS_NEGOTIATION),
                              (gtp1.PCO, gtp.pco(gtp.switch(True))))

    assert (response.cause, response.value(gtp1.PCO)) == (gtp1.ACCEPTED, None)
    assert context.shown()["data_off"] is True
    assert gtp.DATA_OFF in gtp.read_pco(context.report(False).value(gtp1.PCO))
