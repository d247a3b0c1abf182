# SPDX-License-Identifier: GPL-2.0-or-later
"""A PCRF on Erlang's stack whose answers a test sets for each UE, and the AVPs that it says."""

import struct

from erlang_diameter import GATEWAY_NODE, ErlangPeer, Raw
from lab import ROOT, TIMEOUT, VOICE, wait_for
from wire import QUIET

INITIAL, UPDATE, TERMINATION = 1, 2, 3
DOWNLINK, UPLINK, BOTH_WAYS = 1, 2, 3
ONLY_UPLINK, ONLY_DOWNLINK, OPEN, CLOSED = range(4)
ACTIVE, INACTIVE = 0, 1
DATA_IS_OFF, DATA_IS_ON = 0, 1
TGPP, DATA_OFF_FEATURE, DATA_OFF_CHANGE = 10415, 0x40, 55
SWITCH = "TGPP-PS-Data-Off-Status"
FEATURES = {"Supported-Features": [{"Vendor-Id": TGPP, "Feature-List-ID": number,
                                    "Feature-List": bits} for number, bits in ((1, 11), (2, 0xc0))]}
# In place of an answer's AVPs: the test answers later, or never.
HOLD = None


def arp(priority):
    return {"Allocation-Retention-Priority": {"Priority-Level": priority}}


def rule(name, remote=VOICE, flows=None, qci=None, priority=None, mbr=None, gbr=None, gate=None,
         precedence=100, **more):
    """A Charging-Rule-Definition. `flows` are descriptions, or whole Flow-Informations."""
    flows = [f"permit out ip from {remote} to assigned"] if flows is None else flows
    qos = {"QoS-Class-Identifier": qci, **(arp(priority) if priority else {}),
           "Max-Requested-Bandwidth-UL": mbr, "Max-Requested-Bandwidth-DL": mbr,
           "Guaranteed-Bitrate-UL": gbr, "Guaranteed-Bitrate-DL": gbr}
    return {"Charging-Rule-Name": name, "Flow-Status": gate, "Precedence": precedence,
            "Flow-Information": [{"Flow-Description": flow, "Flow-Direction": BOTH_WAYS}
                                 if isinstance(flow, str) else flow for flow in flows],
            "QoS-Information": qos if qci or mbr else None, **spelled(more)}


def voice_rule(name="voice", **changes):
    return rule(name, **{"qci": 1, "priority": 2, "mbr": 128_000, "gbr": 64_000, **changes})


def spelled(keywords):
    return {name.replace("_", "-"): value for name, value in keywords.items()}


def install(*rules, bases=(), **more):
    """Definitions, and the names of predefined rules."""
    return {"Charging-Rule-Install": {
        "Charging-Rule-Definition": [each for each in rules if isinstance(each, dict)],
        "Charging-Rule-Name": [each for each in rules if not isinstance(each, dict)],
        "Charging-Rule-Base-Name": list(bases), **spelled(more)}}


def remove(*names, bases=()):
    return {"Charging-Rule-Remove": {"Charging-Rule-Name": list(names),
                                     "Charging-Rule-Base-Name": list(bases)}}


def ambr(rate):
    return {"QoS-Information": {"APN-Aggregate-Max-Bitrate-UL": rate,
                                "APN-Aggregate-Max-Bitrate-DL": rate}}


def reports(message):
    """The status and failure code of each rule or rule base that a message reports."""
    return {each["Charging-Rule-Name"] or each["Charging-Rule-Base-Name"]:
            (each["PCC-Rule-Status"], each["Rule-Failure-Code"])
            for each in message.all("Charging-Rule-Report")}


def rule_names(ue):
    return sorted(each["name"] for each in ue.shown()["rules"])


def split_avps(octets):
    avps = []
    while octets:
        code, word = struct.unpack_from("!II", octets)
        length, start = word & 0xffffff, 12 if word >> 31 else 8
        avps.append(Raw(code, int.from_bytes(octets[8:start], "big"), bool(word >> 30 & 1),
                        octets[start:length]))
        octets = octets[length + 3 & ~3:]
    return avps


def gx_config(*pcrfs, **keys):
    return {"diameter": GATEWAY_NODE,
            "gx": {"peers": [each.peer_config for each in pcrfs], "timeout": f"{TIMEOUT}s", **keys}}


def wait_for_peers(gateway, *states):
    wait_for(lambda: [each["state"] for each in gateway.ctl("diameter", "peers")] == list(states),
             f"the Diameter peers to be {states}", 3 * TIMEOUT)


class Pcrf(ErlangPeer):
    """`script[imsi, request type]` is the answer's AVPs or HOLD; plain success by default."""

    def __init__(self, lab, identity="pcrf.example.net", port=3868):
        self.script, self.imsis = {}, {}
        super().__init__(lab, ROOT / "tests/policy/gx.dia", identity, port, self._decide)

    def _decide(self, request):
        for subscription in request.all("Subscription-Id"):
            if subscription["Subscription-Id-Type"] == 1:
                self.imsis[request["Session-Id"]] = subscription["Subscription-Id-Data"]
        kind = request["CC-Request-Type"]
        avps = self.script.get((self.imsis.get(request["Session-Id"]), kind), {})
        return FEATURES | avps if kind == INITIAL and avps is not HOLD else avps

    def attach(self, peer, decision=None, updates=(), **options):
        """Attaches a UE, whose CCR-Initial becomes its `gx`."""
        ue = peer.session(**options)
        self.script[ue.imsi, INITIAL] = decision or {}
        self.script[ue.imsi, UPDATE] = {} if updates == () else updates
        assert ue.create() == 16
        ue.gx = self.opening(ue)
        return ue

    def opening(self, ue):
        return self.expect(lambda request: request["CC-Request-Type"] == INITIAL
                           and self.imsis.get(request["Session-Id"]) == ue.imsi)

    def next(self, ue, kind=UPDATE):
        request = self.expect(lambda request: request["Session-Id"] == ue.gx["Session-Id"])
        assert request["CC-Request-Type"] == kind, request
        return request

    def hears_nothing_of(self, ue):
        return not self.requests.poll(lambda request: request["Session-Id"] == ue.gx["Session-Id"],
                                      QUIET)

    def push(self, ue, avps, succeeds=True):
        answer = self.ask("RAR", ue.gx, avps)
        assert (answer["Result-Code"] == 2001) == succeeds, answer
        return answer
