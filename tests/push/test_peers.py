# SPDX-License-Identifier: GPL-2.0-or-later
"""Others' software: sipp as the terminals, Kamailio as the proxy and Kannel as the sender."""

import re
from pathlib import Path

import pytest

from lab import ROOT, wait_for
from pap_sender import address_of

HERE = Path(__file__).parent
PROXY = "127.2.0.1"


def unpacked(package):
    folder = ROOT / "build/peers" / package / "usr"
    assert folder.exists(), "tools/check push unpacks it"
    return folder


def start_sipp(ppg, remote, number, user, password, transport, q=0.7, answer=200):
    scenario = ppg.daemon.folder / f"terminal-{number}.xml"
    scenario.write_text((HERE / "terminal.xml").read_text().replace("ANSWER", str(answer))
                        .replace("CHALLENGE", "407" if remote == PROXY else "401"))
    sipp = ppg.lab.spawn(ppg.net, "sipp", remote, "-sf", scenario, "-i", f"127.1.1.{number}",
                         "-p", 5070, "-mp", 7000 + 10 * number, "-t", transport, "-m", 1,
                         "-s", user, "-au", user, "-ap", password, "-key", "q", q, "-nostdin",
                         "-timeout", "60s", "-timeout_error")
    ppg.cleanup.callback(sipp.stop)
    wait_for(lambda: len(ppg.devices()) == number or not sipp.running, "sipp to subscribe")
    assert sipp.running, sipp.log
    return sipp


def kannel_push(ppg, user, push_id, *options):
    """Gives the log of test_ppg, which reads our response with Kannel's own PAP compiler."""
    folder = unpacked("kannel-extras") / "lib/kannel/test"
    control = ppg.daemon.folder / "control.xml"
    control.write_text(
        '<?xml version="1.0"?>\n<!DOCTYPE pap PUBLIC "-//WAPFORUM//DTD PAP//EN" "pap_1.0.dtd">\n'
        f'<pap><push-message push-id="{push_id}" deliver-after-timestamp="2001-02-28T06:45:00Z">'
        f'<address address-value="{address_of(user)}"/>'
        '<quality-of-service priority="low" delivery-method="unconfirmed"/></push-message></pap>')
    return ppg.net.run(folder / "test_ppg", "-c", "si", *options,
                       f"http://mmsc:secret@{ppg.address}/pap", folder / "si.txt", control).stderr


def succeeded(log):
    assert "1 succeeded, 0 failed" in log, log
    return True


@pytest.mark.config(applications={"mail": {"aliases": "http://www.wiral.com:wml.ua"}})
@pytest.mark.parametrize("transport", ["u1", "t1"])
def test_kannel_reaches_the_second_sipp_when_the_first_refuses(ppg, transport):
    phone = start_sipp(ppg, ppg.address, 1, "alice", "alice's", transport, 0.9, answer=486)
    car = start_sipp(ppg, ppg.address, 2, "alice", "alice's", transport, 0.5)
    assert succeeded(kannel_push(ppg, "+15550100", "k1"))
    assert (phone.wait(), car.wait()) == (0, 0), phone.log + car.log
    assert ppg.daemon.ctl("push", "status", "k1", "mmsc")[0]["device"] == "sip:ue@127.1.1.2:5070"
    assert ppg.devices() == []


@pytest.mark.config(applications={"mail": {"aliases": "http://www.wiral.com:wml.ua"}})
@pytest.mark.parametrize("inside, outside", [("udp", "u1"), ("tcp", "u1"), ("udp", "t1")])
def test_kamailio_asserts_a_user_whom_the_gateway_does_not_know(ppg, inside, outside):
    folder = unpacked("kamailio")
    libraries = next(folder.glob("lib/*/kamailio"))
    kamailio = ppg.lab.spawn(
        ppg.net, folder / "sbin/kamailio", "-DD", "-E", "-f", HERE / "kamailio.cfg",
        "-L", libraries / "modules", "-Y", ppg.daemon.folder, "-w", ppg.daemon.folder,
        "-l", f"udp:{PROXY}:5060", "-l", f"tcp:{PROXY}:5060",
        "-A", f'GATEWAY="sip:{ppg.address};transport={inside}"',
        environment={"LD_LIBRARY_PATH": str(libraries)})
    ppg.cleanup.callback(kamailio.stop)
    wait_for(lambda: f"{PROXY}:5060" in ppg.net.run("ss", "-ltn").stdout or not kamailio.running)
    assert kamailio.running, kamailio.log

    phone = start_sipp(ppg, PROXY, 1, "carol", "known to the proxy", outside)
    row, = ppg.daemon.ctl("subscription", "list")
    assert (row["user"], row["next_hop"], row["transport"]) == (
        "sip:carol@example.net", f"{PROXY}:5060", inside.upper())
    assert succeeded(kannel_push(ppg, "carol", "k2"))
    assert phone.wait() == 0, phone.log + kamailio.log
    ppg.mmsc.wait_for("k2", "delivered")


def test_kannel_may_use_base64_and_numbered_applications_and_reads_a_refusal(ppg):
    phone = ppg.subscribed("phone", "mms.ua")
    assert succeeded(kannel_push(ppg, "alice", "k3", "-a", "mms", "-n", "-e", "base64"))
    notify = phone.receive()
    assert notify["Content-Type"] == "text/vnd.wap.si"
    assert notify.body == (unpacked("kannel-extras") / "lib/kannel/test/si.txt").read_bytes()
    assert re.search("code.*2007", kannel_push(ppg, "alice", "k3", "-a", "mms"))
