# SPDX-License-Identifier: GPL-2.0-or-later
"""An OCS on Erlang's Diameter stack, whose answers a test gives, and the simulator's OCS."""

from erlang_diameter import GATEWAY_NODE, ErlangPeer
from lab import ROOT

INITIAL, UPDATE, TERMINATION = 1, 2, 3
THRESHOLD, HOLDING_TIME, FINAL, EXHAUSTED, VALIDITY_TIME, RATING_CONDITION, REAUTHORISATION = \
    0, 1, 2, 3, 4, 6, 7
TERMINATE, REDIRECT, RESTRICT = 0, 1, 2
DATA_OFF, DATA_ON = 0, 1
MSCC = "Multiple-Services-Credit-Control"


def grant(octets=None, group=1, seconds=None, final=None, **more):
    """One MSCC of an answer. `final` is an action or a whole Final-Unit-Indication."""
    units = {"CC-Total-Octets": octets, "CC-Time": seconds}
    return {"Rating-Group": group, "Granted-Service-Unit": units if octets or seconds else None,
            "Final-Unit-Indication": {"Final-Unit-Action": final} if isinstance(final, int)
            else final, **{name.replace("_", "-"): value for name, value in more.items()}}


def reports(request):
    """For each rating group: (uplink, downlink, reason, whether it asks for more)."""
    def report(mscc):
        used, asks = mscc["Used-Service-Unit"], mscc["Requested-Service-Unit"] is not None
        if not used:
            return None, None, None, asks
        assert used["CC-Total-Octets"] == used["CC-Input-Octets"] + used["CC-Output-Octets"]
        reason, = used.all("TGPP-Reporting-Reason") + mscc.all("TGPP-Reporting-Reason")
        return used["CC-Input-Octets"], used["CC-Output-Octets"], reason, asks

    return {mscc["Rating-Group"]: report(mscc) for mscc in request.all(MSCC)}


def information(request):
    return request["Service-Information"]["PS-Information"]


def imsi_of(request):
    return next((each["Subscription-Id-Data"] for each in request.all("Subscription-Id")
                 if each["Subscription-Id-Type"] == 1), None)


class Ocs(ErlangPeer):
    """It confirms the end of a session by itself, and leaves every other request to the test."""

    def __init__(self, lab, identity="ocs.example.net", port=3870):
        super().__init__(lab, ROOT / "tests/charging/gy.dia", identity, port,
                         lambda request: {} if request["CC-Request-Type"] == TERMINATION else None)

    def answer(self, request, avps=None):
        request.answered = True
        super().answer(request, avps)

    def settle(self):
        """Answers what a test has left open, so that the gateway can stop at once."""
        for request in list(self.history):
            if request.name == "CCR" and not hasattr(request, "answered") \
                    and request["CC-Request-Type"] != TERMINATION:
                self.answer(request)

    def next(self, ue, kind=UPDATE):
        request = self.expect(lambda request: imsi_of(request) == ue.imsi)
        assert request["CC-Request-Type"] == kind, request
        return request

    def hears_nothing_of(self, ue):
        assert self.requests.poll(lambda request: imsi_of(request) == ue.imsi) is None

    def give(self, request, *grants, **avps):
        self.answer(request, {MSCC: list(grants),
                              **{name.replace("_", "-"): value for name, value in avps.items()}})

    def open(self, sgw, *grants, avps=None, **options):
        """Asks for a connection and answers for it. It has the `cause`, and the `opening` CCR."""
        ue = sgw.session(**options)
        sgw.send(request := ue.create_request())
        ue.opening = self.next(ue, INITIAL)
        self.give(ue.opening, *grants, **(avps or {}))
        ue.cause = ue.created(sgw.answer_to(request))
        return ue


def start_simulated(lab, port=3870, **config):
    """Starts `sluice-sim ocs`. Returns it, and the sections that lead a gateway to it."""
    identity, address = f"ocs{port}.example.net", f"127.0.0.1:{port}"
    sim = lab.start_sim("ocs", {"diameter": {"identity": identity, "listen": address}, **config})
    return sim, {"diameter": GATEWAY_NODE,
                 "gy": {"peers": [{"identity": identity, "address": address}], "timeout": "60s"}}
