# SPDX-License-Identifier: GPL-2.0-or-later
"""The answers of another vendor's OCS, from public captures, played to the gateway."""

import struct

import pytest

import gtp2
import tshark
from erlang_diameter import Raw
from lab import WEB, wait_for
from ocs import TERMINATION, reports

# These say whose answer it is, and to what; all the rest is played as it was captured.
ENVELOPE = {258, 263, 264, 268, 283, 296, 415, 416}
SERVERS = {9: "192.0.2.9", 2: "192.0.2.2", 3: "192.0.2.3", 1: WEB}


def captured_answers(name):
    """The AVPs of each Gy answer, with the rating groups that it grants to."""
    rows = tshark.fields(tshark.capture(name), "diameter.Rating-Group", "diameter.avp",
                         where="diameter.applicationId == 4 && diameter.flags.request == 0")
    return [({"AVP": outermost(avps)}, [int(each) for each in groups]) for groups, avps in rows]


def outermost(listed):
    """tshark lists each AVP, and after a grouped one its members."""
    avps, inside = [], ""
    for text in listed:
        if text in inside:
            continue
        data, inside = bytes.fromhex(text), text
        code, flags, size = *struct.unpack_from("!IB", data), int.from_bytes(data[5:8], "big")
        vendor = int.from_bytes(data[8:12], "big") if flags & 0x80 else None
        if code not in ENVELOPE:
            avps.append(Raw(code, vendor, bool(flags & 0x40), data[12 if vendor else 8:size]))
    return avps


def replay(ocs, sgw, name):
    """Uses up the uplink of each grant, and answers with what the captured OCS said next."""
    (opening, _), *updates, _ = captured_answers(name)
    ue = ocs.open(sgw, avps=opening)
    for answer, (group,) in updates:
        ue.up(ue.uplink(SERVERS[group], 1000))
        request = ocs.next(ue)
        assert {key: each[:2] for key, each in reports(request).items()} == {group: (1000, 0)}
        ocs.answer(request, answer)
        wait_for(lambda: all(each["state"] == "granted" for each in ue.shown()["gy"]["quotas"]))
    return ue, len(updates)


def test_a_quota_that_runs_out_ends_the_session(ocs, gateway, sgw):
    ue, updates = replay(ocs, sgw, "gx-gy-quota-a")
    assert updates == 3
    assert ue.shown()["gy"]["quotas"][0]["final_action"] == "terminate"
    ue.down(ue.downlink(WEB, 749))
    ue.up(ue.uplink(WEB, 750))
    sgw.accept(sgw.expect(gtp2.DELETE_BEARER))
    assert reports(ocs.next(ue, TERMINATION))[1][:2] == (750, 749)


@pytest.mark.config(services={f"group{group}": {"match": [{"remote": server}],
                                                "rating_group": group}
                              for group, server in SERVERS.items() if group != 1})
def test_four_rating_groups_are_granted_and_renewed_one_by_one(ocs, gateway, sgw):
    ue, updates = replay(ocs, sgw, "gx-gy-session")
    assert updates == 12
    ue.delete()
    assert set(reports(ocs.next(ue, TERMINATION))) == set(SERVERS)
