# SPDX-License-Identifier: GPL-2.0-or-later
"""Messages that are lost or repeated, in both directions."""

import pytest

import gtp
import gtp1
import gtp2
from gtp2 import Ie
from lab import WEB, gateway_config, wait_for

pytestmark = pytest.mark.shared


@pytest.fixture
def config():
    return gateway_config(access={"response_timeout": "300ms", "retransmissions": 2,
                                  "reply_cache": 8})


def test_a_repeated_deletion_is_accepted_again(sgw):
    request = sgw.attach().message(gtp2.DELETE_SESSION, Ie(gtp2.EBI, 5))

    assert sgw.ask(request).cause == sgw.ask(request).cause == gtp2.ACCEPTED


def test_a_repeated_pdp_context_request_makes_one_context(sgsn):
    context = sgsn.context()
    request = context.create_request()
    context.create(request)

    assert sgsn.ask(request) == context.response
    context.reaches(WEB)


def test_a_late_copy_of_a_report_does_not_undo_the_next(sgw):
    ue = sgw.attach(data_off=False)
    first = ue.report_command(gtp.switch(True))
    sgw.accept(sgw.ask(first))
    ue.report(False)
    sgw.send(first)
    sgw.echo()

    assert ue.shown()["data_off"] is False


def test_another_request_with_a_used_sequence_number_is_served(sgw):
    first, second = sgw.attach(), sgw.session()
    request = second.create_request()
    request.sequence = first.response.sequence

    assert second.create(request) == gtp2.ACCEPTED
    assert second.ipv4 != first.ipv4


def test_the_reply_cache_lets_its_oldest_answer_go(sgw, gateway):
    request = sgw.attach().message(gtp2.DELETE_SESSION, Ie(gtp2.EBI, 5))
    sgw.ask(request)
    for _ in range(8):
        sgw.attach()

    assert sgw.ask(request).cause == gtp2.CONTEXT_NOT_FOUND
    assert gateway.counter("gtp_replies_evicted")


def test_an_unanswered_update_is_sent_again_and_the_report_holds(sgw, gateway):
    ue = sgw.attach(data_off=False)
    before = gateway.counter("gtp_requests_unanswered")
    sgw.send(ue.report_command(gtp.switch(True)))
    wait_for(lambda: gateway.counter("gtp_requests_unanswered") > before, "the last try")
    updates = sgw.messages.drain(lambda message: message.teid == ue.local_teid, 3)

    assert updates == [updates[0]] * 3 and updates[0].kind == gtp2.UPDATE_BEARER
    assert ue.shown()["data_off"] is True


def test_only_the_right_answer_from_the_right_peer_ends_the_retransmission(sgw, other_sgw, gateway):
    ue = sgw.attach()
    gateway.ctl("session", "delete", ue.imsi)
    request = sgw.expect(gtp2.DELETE_BEARER)
    accepted = [gtp2.cause(gtp2.ACCEPTED)]
    other_sgw.send(gtp2.Message(gtp2.DELETE_BEARER + 1, ue.teid, request.sequence, accepted))
    sgw.send(gtp2.Message(gtp2.UPDATE_BEARER + 1, ue.teid, request.sequence, accepted))

    assert request.number(gtp2.EBI) == ue.ebi
    assert sgw.expect(gtp2.DELETE_BEARER) == request
    sgw.accept(request)


def test_a_deletion_that_crosses_ours_finds_no_context(sgsn, gateway):
    context = sgsn.attach()
    gateway.ctl("session", "delete", context.imsi)
    ours = sgsn.expect(gtp1.DELETE_PDP)
    theirs = sgsn.ask(context.message(gtp1.DELETE_PDP, (gtp1.TEARDOWN, 0xff), (gtp1.NSAPI, 5)))
    sgsn.accept(ours)

    assert (ours.number(gtp1.TEARDOWN) & 1, ours.number(gtp1.NSAPI)) == (1, 5)
    assert (theirs.cause, theirs.teid) == (gtp1.NON_EXISTENT, 0)


def test_a_peer_that_the_ue_has_left_has_no_say_in_its_connection(sgw, other_sgw, sgsn):
    first = sgw.attach()
    second = other_sgw.take_over(first)
    assert first.ask(gtp2.DELETE_SESSION, Ie(gtp2.EBI, 5), first.control_tunnel()).cause == 109
    stale = gtp2.f_teid(gtp2.SGW_CONTROL, first.local_teid, sgw.address, 2)
    assert sgw.ask(first.report_command(gtp.switch(True)).replacing(stale)).cause == 109

    third = sgsn.take_over(second)
    assert second.ask(gtp2.DELETE_SESSION, Ie(gtp2.EBI, 5)).cause == gtp2.CONTEXT_NOT_FOUND
    third.reaches(WEB)
