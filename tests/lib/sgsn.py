# SPDX-License-Identifier: GPL-2.0-or-later
"""An SGSN on Gn, which a test drives message by message."""

import gtp
import gtp1
import gtp2
import lab as topology
from gtp1 import Message
from packets import octets, text
from peer import Bearer, Connection, Peer, new_teid, numbers

SUCCESSES = (gtp1.ACCEPTED, gtp1.NEW_TYPE_NETWORK_PREFERENCE, gtp1.NEW_TYPE_SINGLE_ADDRESS)
DUAL_ADDRESS_BEARER = 0x80


def new_sequence():
    return next(numbers) & 0xffff


class Sgsn(Peer):
    def __init__(self, lab, address=topology.SGSN, pdn=None, gateway=None):
        super().__init__(lab, address, pdn, gateway)

    def echo(self):
        return self.ask(Message(gtp.ECHO_REQUEST, 0, new_sequence()))

    def context(self, **options):
        """A primary context that has not been asked for yet; see Connection for the options."""
        return Context(self, **options)

    def attach(self, **options):
        context = self.context(**options)
        assert context.create() in SUCCESSES, f"refused with cause {context.response.cause}"
        return context

    def take_over(self, old, data_off=None):
        """Moves a connection here from an SGW or another SGSN, and returns it in its new form."""
        new = Context(self, imsi=old.imsi, apn=old.apn, pdn_type=old.pdn_type, ebi=old.ebi,
                      ipv4=old.ipv4, ipv6=old.ipv6)
        new.teid = old.teid
        new.bearers = {ebi: Bearer(ebi, new_teid(), each.teid, each.tft)
                       for ebi, each in old.bearers.items()}
        report = [] if data_off is None else [(gtp1.PCO, gtp.pco(gtp.switch(data_off)))]
        for nsapi in new.bearers:
            new.response = new.update((gtp1.TEID_CONTROL, new.local_teid), *report, nsapi=nsapi)
            assert new.response.cause == gtp1.ACCEPTED
        return new

    def accept(self, request, cause=gtp1.ACCEPTED):
        """Answers the gateway's Update, Delete or Initiate PDP Context Request."""
        context = self.addressee(request)
        self.respond(request, Message(request.kind + 1, context.teid if context else 0,
                                      request.sequence,
                                      [(gtp1.CAUSE, cause if context else gtp1.NON_EXISTENT)]))


class Context(Connection):
    """A primary PDP context and its secondary ones. An NSAPI is an EBI."""

    def __init__(self, peer, qos=gtp1.qos(), rat=gtp2.UTRAN, ies=(), **options):
        super().__init__(peer, **options)
        self.qos, self.rat, self.ies = qos, rat, ies

    def _tunnel(self, bearer):
        address = octets(self.peer.address)
        return [(gtp1.TEID_DATA, bearer.local_teid), (gtp1.NSAPI, bearer.ebi),
                (gtp1.GSN_ADDRESS, address), (gtp1.GSN_ADDRESS, address), (gtp1.QOS, self.qos),
                (gtp1.RAT_TYPE, self.rat), (gtp1.RAI, gtp.plmn(self.plmn) + b"\0\1\1")]

    def create_request(self):
        address = bytes([0xf1, gtp1.PDP_TYPES[self.pdn_type]]) \
            + b"".join(octets(each) for each in (self.ipv4, self.ipv6) if each)
        ies = [*self._tunnel(self.default), (gtp1.IMSI, gtp.tbcd(self.imsi).ljust(8, b"\xff")),
               (gtp1.RECOVERY, self.peer.restart_counter), (gtp1.SELECTION_MODE, 0xfc),
               (gtp1.TEID_CONTROL, self.local_teid), (gtp1.END_USER_ADDRESS, address),
               (gtp1.APN, gtp.apn(self.apn)),
               (gtp1.MSISDN, b"\x91" + gtp.tbcd("1555" + self.imsi[-7:]))]
        if self.pdn_type == gtp2.IPV4V6:
            ies.append((gtp1.COMMON_FLAGS, DUAL_ADDRESS_BEARER))
        if self.asked:
            ies.append((gtp1.PCO, gtp.pco(self.asked)))
        return Message(gtp1.CREATE_PDP, 0, new_sequence(), ies).replacing(*self.ies)

    def create(self, request=None, sock=None):
        """Asks for the context, and returns the cause."""
        self.response = response = self.peer.ask(request or self.create_request(), sock)
        if response.cause not in SUCCESSES:
            return response.cause

        assert response.teid == self.local_teid
        self.teid = response.number(gtp1.TEID_CONTROL)
        self.default.teid = response.number(gtp1.TEID_DATA)
        self.default.charging_id = response.number(gtp1.CHARGING_ID)
        addresses = response.value(gtp1.END_USER_ADDRESS)[2:]
        self.ipv4 = text(addresses[:4]) if len(addresses) in (4, 20) else None
        self.ipv6 = text(addresses[-16:]) if len(addresses) >= 16 else None
        self.pco = gtp.read_pco(response.value(gtp1.PCO))
        return response.cause

    def message(self, kind, *ies):
        return Message(kind, self.teid, new_sequence(), list(ies))

    def add_secondary(self, nsapi, tft, *ies):
        """Asks for a secondary context, and returns the response."""
        bearer = Bearer(nsapi, tft=tft)
        request = self.message(gtp1.CREATE_PDP, *self._tunnel(bearer), (gtp1.NSAPI, self.ebi),
                               *([(gtp1.TFT, tft)] if tft else []))
        response = self.peer.ask(request.replacing(*ies))
        if response.cause == gtp1.ACCEPTED:
            bearer.teid = response.number(gtp1.TEID_DATA)
            bearer.charging_id = response.number(gtp1.CHARGING_ID)
            self.bearers[nsapi] = bearer
        return response

    def update(self, *ies, nsapi=None):
        """Sends an Update PDP Context Request with these elements too; returns the response."""
        bearer = self.bearers[nsapi or self.ebi]
        response = self.peer.ask(
            self.message(gtp1.UPDATE_PDP, *self._tunnel(bearer)).replacing(*ies))
        bearer.teid = response.number(gtp1.TEID_DATA) or bearer.teid
        self.teid = response.number(gtp1.TEID_CONTROL) or self.teid
        return response

    def report(self, data_off=None, pco=None):
        containers = (pco or {}) | ({} if data_off is None else gtp.switch(data_off))
        response = self.update((gtp1.PCO, gtp.pco(containers)))
        assert response.cause == gtp1.ACCEPTED
        return response

    def delete(self, nsapi=None):
        """Deletes one context, or with no `nsapi` all of them."""
        ies = [(gtp1.NSAPI, nsapi)] if nsapi else [(gtp1.TEARDOWN, 0xff), (gtp1.NSAPI, self.ebi)]
        assert self.peer.ask(self.message(gtp1.DELETE_PDP, *ies)).cause == gtp1.ACCEPTED
