# SPDX-License-Identifier: GPL-2.0-or-later
"""An SGW on S5, which a test drives message by message."""

import gtp
import gtp2
import lab as topology
from gtp2 import Ie, Message
from packets import text
from peer import Bearer, Connection, Peer, new_teid, numbers

SUCCESSES = (gtp2.ACCEPTED, gtp2.NEW_TYPE_NETWORK_PREFERENCE, gtp2.NEW_TYPE_SINGLE_ADDRESS)


class Sgw(Peer):
    def __init__(self, lab, address=topology.SGW, pdn=None, gateway=None):
        super().__init__(lab, address, pdn, gateway)

    def echo(self):
        return self.ask(Message(gtp.ECHO_REQUEST, None, next(numbers),
                                [Ie(gtp2.RECOVERY, self.restart_counter)]))

    def session(self, **options):
        """A connection that has not been asked for yet; see Session for the options."""
        return Session(self, **options)

    def attach(self, **options):
        session = self.session(**options)
        assert session.create() in SUCCESSES, f"refused with cause {session.response.cause}"
        return session

    def take_over(self, old, ies=()):
        """Moves a connection here from another SGW or an SGSN, and returns it in its new form."""
        new = Session(self, imsi=old.imsi, apn=old.apn, pdn_type=old.pdn_type, ebi=old.ebi,
                      ipv4=old.ipv4, ipv6=old.ipv6)
        new.teid = old.teid
        new.bearers = {ebi: Bearer(ebi, new_teid(), each.teid, each.tft, each.qos)
                       for ebi, each in old.bearers.items()}
        contexts = [Ie(gtp2.BEARER_CONTEXT, [
            Ie(gtp2.EBI, ebi), gtp2.f_teid(gtp2.SGW_USER, each.local_teid, self.address, 1)])
            for ebi, each in new.bearers.items()]
        new.response = new.ask(gtp2.MODIFY_BEARER, Ie(gtp2.RAT_TYPE, gtp2.EUTRAN),
                               new.control_tunnel(), *contexts, *ies)
        assert new.response.cause == gtp2.ACCEPTED
        return new

    def accept(self, request, cause=gtp2.ACCEPTED):
        """Answers a Create, Update or Delete Bearer Request. Returns the bearers that it names."""
        session = self.addressee(request)
        if not session:
            self.respond(request, Message(request.kind + 1, 0, request.sequence,
                                          [gtp2.cause(gtp2.CONTEXT_NOT_FOUND)]))
            return []

        handle = {gtp2.CREATE_BEARER: session.create_bearers,
                  gtp2.UPDATE_BEARER: session.update_bearers,
                  gtp2.DELETE_BEARER: session.delete_bearers}[request.kind]
        bearers, ies = handle(request, cause)
        self.respond(request, Message(request.kind + 1, session.teid, request.sequence,
                                      [gtp2.cause(cause), *ies]))
        return bearers


class Session(Connection):
    """Besides Connection's options: `rat`, `qci`, `ambr` in kbit/s (up, down), `extended` for
    ePCO, and `ies`, which are added to the Create Session Request or replace its own."""

    def __init__(self, peer, rat=gtp2.EUTRAN, qci=9, ambr=(4_000_000, 4_000_000), extended=False,
                 ies=(), **options):
        super().__init__(peer, **options)
        self.rat, self.qci, self.ambr, self.ies = rat, qci, ambr, ies
        self.pco_type = gtp2.EPCO if extended else gtp2.PCO

    def control_tunnel(self):
        return gtp2.f_teid(gtp2.SGW_CONTROL, self.local_teid, self.peer.address)

    def create_request(self):
        network = gtp.plmn(self.plmn)
        ies = [Ie(gtp2.IMSI, gtp.tbcd(self.imsi)),
               Ie(gtp2.MSISDN, gtp.tbcd("1555" + self.imsi[-7:])),
               gtp2.location(network), Ie(gtp2.SERVING_NETWORK, network),
               Ie(gtp2.RAT_TYPE, self.rat),
               gtp2.indication(dual_address=self.pdn_type == gtp2.IPV4V6), self.control_tunnel(),
               Ie(gtp2.APN, gtp.apn(self.apn)), Ie(gtp2.SELECTION_MODE, 0),
               Ie(gtp2.PDN_TYPE, self.pdn_type), gtp2.paa(self.pdn_type, self.ipv4, self.ipv6),
               Ie(gtp2.APN_RESTRICTION, 0), gtp2.ambr(*self.ambr),
               Ie(gtp2.BEARER_CONTEXT, [
                   Ie(gtp2.EBI, self.ebi), gtp2.bearer_qos(self.qci),
                   gtp2.f_teid(gtp2.SGW_USER, self.default.local_teid, self.peer.address, 2)]),
               Ie(gtp2.RECOVERY, self.peer.restart_counter)]
        if self.asked:
            ies.append(Ie(self.pco_type, gtp.pco(self.asked)))
        return Message(gtp2.CREATE_SESSION, 0, next(numbers), ies).replacing(*self.ies)

    def create(self, request=None, sock=None):
        """Asks for the connection, and returns the cause."""
        return self.created(self.peer.ask(request or self.create_request(), sock))

    def created(self, response):
        """Takes in a Create Session Response, and returns its cause."""
        self.response = response
        if response.cause not in SUCCESSES:
            return response.cause

        assert response.teid == self.local_teid
        context, address = response.find(gtp2.BEARER_CONTEXT), response.value(gtp2.PAA)
        self.teid = response.tunnel(1 if response.find(gtp2.F_TEID, 1) else 0).teid
        self.default.teid = context.tunnel(2).teid
        self.default.charging_id = context.number(gtp2.CHARGING_ID)
        self.ipv4 = text(address[-4:]) if address[0] & gtp2.IPV4 else None
        self.ipv6 = text(address[2:18]) if address[0] & gtp2.IPV6 else None
        self.pco = gtp.read_pco(response.value(self.pco_type))
        return response.cause

    def message(self, kind, *ies):
        command = kind in (gtp2.MODIFY_BEARER_COMMAND, gtp2.DELETE_BEARER_COMMAND,
                           gtp2.BEARER_RESOURCE_COMMAND)
        return Message(kind, self.teid, next(numbers) | gtp2.COMMAND_BIT * command, list(ies))

    def ask(self, kind, *ies):
        return self.peer.ask(self.message(kind, *ies))

    def delete(self):
        assert self.ask(gtp2.DELETE_SESSION, Ie(gtp2.EBI, self.ebi)).cause == gtp2.ACCEPTED

    def report_command(self, containers, pti=1):
        return self.message(gtp2.BEARER_RESOURCE_COMMAND, Ie(gtp2.EBI, self.ebi),
                            Ie(gtp2.PTI, pti), Ie(gtp2.TAD, 0),
                            Ie(self.pco_type, gtp.pco(containers)))

    def report(self, data_off=None, pco=None):
        """Reports the switch, other containers or both. Returns the Update Bearer Request."""
        containers = (pco or {}) | ({} if data_off is None else gtp.switch(data_off))
        update = self.peer.ask(self.report_command(containers))
        assert update.kind == gtp2.UPDATE_BEARER, f"the report was refused with {update.cause}"
        if not self.peer.accepts:
            self.peer.accept(update)
        return update

    def create_bearers(self, request, cause):
        bearers, ies = [], []
        for context in request.all(gtp2.BEARER_CONTEXT):
            ebi = min(set(range(5, 16)) - {
                used for each in self.peer.connections if each.imsi == self.imsi
                for used in each.bearers})
            bearer = Bearer(ebi, new_teid(), context.tunnel(1).teid, context.value(gtp2.TFT),
                            context.qos, context.number(gtp2.CHARGING_ID))
            if cause == gtp2.ACCEPTED:
                self.bearers[ebi] = bearer
            bearers.append(bearer)
            ies.append(Ie(gtp2.BEARER_CONTEXT, [
                Ie(gtp2.EBI, ebi), gtp2.cause(cause),
                gtp2.f_teid(gtp2.SGW_USER, bearer.local_teid, self.peer.address, 2),
                Ie(gtp2.F_TEID, context.value(gtp2.F_TEID, 1), 3)]))
        return bearers, ies

    def update_bearers(self, request, cause):
        bearers = []
        for context in request.all(gtp2.BEARER_CONTEXT):
            bearers.append(bearer := self.bearers[context.number(gtp2.EBI)])
            if cause == gtp2.ACCEPTED:
                bearer.tft = context.value(gtp2.TFT) or bearer.tft
                bearer.qos = context.qos if context.find(gtp2.BEARER_QOS) else bearer.qos
        return bearers, _outcomes(bearers, cause)

    def delete_bearers(self, request, cause):
        if linked := request.find(gtp2.EBI, 0):
            return list(self.bearers.values()), [linked]
        bearers = [self.bearers.pop(ie.data[0]) for ie in request.all(gtp2.EBI, 1)]
        return bearers, _outcomes(bearers, cause)


def _outcomes(bearers, cause):
    return [Ie(gtp2.BEARER_CONTEXT, [Ie(gtp2.EBI, each.ebi), gtp2.cause(cause)])
            for each in bearers]
