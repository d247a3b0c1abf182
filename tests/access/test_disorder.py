# SPDX-License-Identifier: GPL-2.0-or-later
"""Every procedure at once, in a seeded disorder, under the sanitizers."""

import random
import struct

import gtp
import gtp1
import gtp2
from gtp2 import Ie
from lab import WEB, gateway_config, wait_for
from packets import octets
from peer import numbers

STEPS = 4000
VOICE_RULE = {"qci": 1, "arp": {"priority": 2}, "flows": ["permit out 17 from any to assigned"]}


class Disorder:
    """Peers that send anything about a few UEs, and never wait for the outcome."""

    def __init__(self, seed, sgws, sgsn):
        self.dice = random.Random(seed)
        self.sgws, self.sgsn = sgws, sgsn
        self.teids = [0]

    def ebi(self):
        return self.dice.choice([5, 5, 5, 6, 6, 7])

    def teid(self):
        return self.dice.choice(self.teids[-6:])

    def tunnel(self):
        return self.dice.randrange(1, 12)

    def attach(self):
        options = {"imsi": f"00101000000000{self.dice.randrange(3)}", "ebi": self.ebi(),
                   "pco": {gtp.BEARER_CONTROL: b""}}
        if self.dice.randrange(2):
            ue = self.dice.choice(self.sgws).attach(**options)
        else:
            ue = self.sgsn.attach(ies=[(gtp1.COMMON_FLAGS, 0x20)], **options)
        self.teids.append(ue.teid)

    def bearer_context(self, sgw, instance):
        return Ie(gtp2.BEARER_CONTEXT, [
            Ie(gtp2.EBI, self.ebi()), gtp2.bearer_qos(self.dice.choice([1, 8, 9])),
            gtp2.f_teid(gtp2.SGW_USER, self.tunnel(), sgw.address, instance)])

    def switch(self):
        return gtp.pco(gtp.switch(self.dice.randrange(2)))

    def ask_in_lte(self):
        sgw = self.dice.choice(self.sgws)
        kind = self.dice.choice([34, 34, 34, 36, 38, 64, 66, 68, 162, 164])
        sgw.send(gtp2.Message(kind, self.teid(), next(numbers) | gtp2.COMMAND_BIT, [
            Ie(gtp2.EBI, self.ebi()), Ie(gtp2.PTI, 1), Ie(gtp2.RAT_TYPE, 6), gtp2.ambr(64, 64),
            Ie(gtp2.PCO, self.switch()), self.bearer_context(sgw, 1),
            gtp2.f_teid(gtp2.SGW_CONTROL, self.tunnel(), sgw.address),
            self.bearer_context(sgw, 1)][:self.dice.randint(6, 8)]))

    def ask_in_3g(self):
        address, chance = octets(self.sgsn.address), self.dice.randrange
        filters = gtp.tft(gtp.packet_filter(precedence=chance(256), remote=WEB))
        self.sgsn.send(gtp1.Message(
            self.dice.choice([16, 16, 18, 18, 20]), self.teid(), next(numbers) & 0xffff,
            [(gtp1.TEID_DATA, self.tunnel()), (gtp1.TEID_CONTROL, self.tunnel()),
             (gtp1.NSAPI, self.ebi()), (gtp1.NSAPI, self.ebi()), (gtp1.PCO, self.switch()),
             (gtp1.GSN_ADDRESS, address), (gtp1.GSN_ADDRESS, address), (gtp1.COMMON_FLAGS, 0x20),
             (gtp1.QOS, gtp1.qos(mbr=chance(64, 67))), (gtp1.DIRECT_TUNNEL_FLAGS, chance(2)),
             self.dice.choice([(gtp1.TFT, filters), (183, 1), (gtp1.RAT_TYPE, 1)])]))

    def lose_tunnel(self):
        peer = self.dice.choice([*self.sgws, self.sgsn])
        elements = struct.pack("!BIBH", 16, self.tunnel(), 133, 4) + octets(peer.address)
        peer.send_user(gtp.UserMessage(gtp.ERROR_INDICATION, 0, elements, 0))

    def answer(self):
        peer = self.dice.choice([*self.sgws, self.sgsn])
        peer.echo()
        while request := peer.messages.poll(timeout=0):
            if request.kind not in (18, 20, 22, 95, 97, 99):
                continue
            if request.version == 2:
                ies = [gtp2.cause(self.dice.choice([16, 16, 16, 16, 64, 73, 110])),
                       self.bearer_context(peer, 2)]
            else:
                ies = [(gtp1.CAUSE, self.dice.choice([128, 128, 192, 199]))]
            peer.send(type(request)(request.kind + 1, self.teid(), request.sequence, ies))

    def step(self):
        self.dice.choices([self.attach, self.ask_in_lte, self.ask_in_3g, self.lose_tunnel,
                           self.answer], [1, 5, 5, 1, 4])[0]()


def test_no_order_of_messages_leaves_anything_behind(lab, request):
    diameter = {"identity": "pcrf.example.net", "realm": "example.net", "listen": "127.0.0.1:3868"}
    lab.start_sim("pcrf", {"diameter": diameter, "rules": {"voice": VOICE_RULE},
                           "policies": [{"install": ["voice"], "triggers": ["qos", "rat"]}]})
    gateway = lab.start_gateway(gateway_config(
        access={"response_timeout": "20ms"},
        diameter={"identity": "pgw.example.net", "realm": "example.net"},
        gx={"peers": [{"identity": "pcrf.example.net", "address": "127.0.0.1:3868"}]}))
    wait_for(lambda: gateway.ctl("diameter", "peers")[0]["state"] == "up", "the PCRF")
    *sgws, sgsn = map(request.getfixturevalue, ("sgw", "other_sgw", "sgsn"))

    disorder = Disorder(1, sgws, sgsn)
    for _ in range(STEPS):
        disorder.step()
    sgsn.echo()
    for counter in ("accepted", "failed", "repeated"):
        assert gateway.counter(f"bearer_procedures_{counter}") > 5

    for imsi in {row["imsi"] for row in gateway.ctl("session", "list")}:
        gateway.sluicectl("session", "delete", imsi)
    wait_for(lambda: gateway.ctl("peer", "list") == [], "the end of every path")
    assert gateway.ctl("status")["ues"] == 0
