# SPDX-License-Identifier: GPL-2.0-or-later
"""The operator container, plain and sealed."""

import contextlib

import pytest

import gtp
from container import derived, plain, sealed
from lab import RCS, WEB, gateway_config

MASTER, OWN_SECRET, OWN_IMSI = bytes(range(32)), b"sixteen octets..", "001019999999999"
CHAT, GAME = "203.0.113.11", "203.0.113.12"
shared = pytest.mark.shared


@pytest.fixture
def config():
    return gateway_config(
        operator_container={"master_secret": MASTER.hex(),
                            "secrets": {OWN_IMSI: OWN_SECRET.hex(":")}},
        services={"chat": {"match": [{"remote": CHAT}]}, "game": {"match": [{"remote": GAME}]}},
        apns={"internet": {"data_off": {"ue_selectable": ["chat"]}},
              "guarded": {"interface": "sgi", "pools": ["100.64.17.0/24"],
                          "data_off": {"sealed_only": True, "ue_selectable": ["game"]}}})


def state(ue):
    shown = ue.shown()
    return shown["data_off"], shown["registration"]


def seal(ue, counter, **report):
    return sealed(derived(MASTER, ue.imsi), ue.imsi, counter, **report)


@contextlib.contextmanager
def counted(gateway, name):
    before = gateway.counter(name)
    yield
    assert gateway.counter(name) == before + 1


@shared
@pytest.mark.parametrize("extended", [False, True])
def test_each_element_changes_only_its_own_fact_for_every_connection(sgw, extended):
    ue = sgw.attach(pco=plain(data_off=True, registration="ims"), extended=extended)
    ue.is_cut_off_from(WEB)
    ue.reaches(RCS)
    ims = sgw.attach(imsi=ue.imsi, apn="ims", ebi=6, data_off=True)

    ue.report(pco=plain(registration="csfb", more=b"\x7f\x02hi"))
    assert state(ue) == state(ims) == (True, "csfb")
    ue.is_cut_off_from(RCS)
    ims.report(pco=plain(data_off=False))
    assert state(ue) == (False, "csfb")


@shared
def test_a_ue_selects_only_what_the_apn_offers(gateway, sgw):
    ue = sgw.attach(data_off=True)
    with counted(gateway, "containers_services_refused"):
        ue.report(pco=plain(services=["CHAT", "game", "no\nsuch"]))
    ue.reaches(CHAT)
    ue.is_cut_off_from(GAME)
    ue.report(pco=plain(services=[]))
    ue.is_cut_off_from(CHAT)


@shared
@pytest.mark.parametrize("container, counter", [
    (plain(data_off=True, more=b"\x02\x01\x09"), "containers_malformed"),
    (plain(data_off=True, more=b"\x03\x09ab"), "containers_malformed"),
    (plain(data_off=True, plmn="311-480"), "containers_foreign"),
    (sealed(derived(MASTER, OWN_IMSI), OWN_IMSI, 1, data_off=True), "containers_not_opened"),
])
def test_a_bad_container_changes_nothing_and_is_counted(gateway, sgw, container, counter):
    ue = sgw.attach(data_off=False)
    with counted(gateway, counter):
        ue.report(pco=container)
    assert state(ue) == (False, "unknown")


@shared
def test_an_apn_may_take_only_the_sealed_form(gateway, sgw):
    ue = sgw.attach(apn="guarded", data_off=True)
    with counted(gateway, "containers_not_sealed"):
        ue.report(pco=plain(services=["game"]))

    good = seal(ue, 1, services=["game"])[gtp.OPERATOR]
    with counted(gateway, "containers_not_opened"):
        ue.report(pco={gtp.OPERATOR: good[:11] + b"\x02" + good[12:]})
    ue.is_cut_off_from(GAME)
    ue.report(pco={gtp.OPERATOR: good})
    ue.reaches(GAME)


@shared
def test_a_subscribers_own_secret_comes_before_the_master_secret(sgw):
    ue = sgw.attach(imsi=OWN_IMSI)
    ue.report(pco=seal(ue, 5, registration="eps"))
    assert state(ue) == (False, "unknown")
    ue.report(pco=sealed(OWN_SECRET, OWN_IMSI, 1, registration="ims"))
    assert state(ue) == (False, "ims")


def test_a_container_is_good_once_even_across_a_detach_and_a_restart(gateway, sgw):
    ue = sgw.attach(data_off=False)
    recorded = seal(ue, 1 << 40, data_off=True)
    ue.report(pco=recorded)
    assert state(ue)[0]
    ue.delete()

    for restart in (False, True):
        if restart:
            gateway.stop()
            gateway.start()
        with counted(gateway, "containers_replayed"):
            ue = sgw.attach(imsi=ue.imsi, pco=recorded)
        assert not state(ue)[0]
    ue.report(pco=seal(ue, (1 << 40) + 1, data_off=True))
    assert state(ue)[0]


class TestWithAnotherIdentifier:
    @pytest.fixture
    def config(self):
        return gateway_config(operator_container={"id": "0xff42"})

    def test_only_that_one_is_read(self, sgw):
        ue = sgw.attach(pco=plain(data_off=True)
                        | {0xff42: plain(registration="ims")[gtp.OPERATOR]})
        assert state(ue) == (False, "ims")
