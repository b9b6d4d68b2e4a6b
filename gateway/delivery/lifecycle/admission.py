"""An alert's arrival: one transaction stores its bytes, its deliveries and their audit entries."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum

from channel_adapters import Channel
from gateway.alerts.cap.findings import Finding
from gateway.alerts.cap.model import MsgType, Status
from gateway.delivery.lifecycle import stored_alerts
from gateway.delivery.lifecycle.chain import LEEWAY, Chain
from gateway.delivery.lifecycle.fan_out import spread, stop_standing
from gateway.delivery.lifecycle.history import History
from gateway.delivery.lifecycle.outbox import Lanes, Outbox
from gateway.delivery.lifecycle.stops import leave_to_other_nodes
from gateway.delivery.lifecycle.withdrawal import withdraw_warnings
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.routing.route import Route
from gateway.store.audit_entry import AlertName, Event
from gateway.store.queries import alerts
from gateway.store.records import ChainMember, Citation, Delivery, Published, StoredAlert
from gateway.store.schema import AlertState
from gateway.store.transaction import Transaction


class Verdict(StrEnum):
    RECORDED = "recorded"
    DUPLICATE = "duplicate"
    CONFLICT = "conflict"


@dataclass(frozen=True, slots=True)
class Arrival:
    """An alert that is read and routed, and not yet stored."""

    raw: bytes
    plan: Plan
    findings: Sequence[Finding]
    content_digest: str
    source: str
    channels: frozenset[Channel]
    zone: str
    origin: str | None = None
    """The address, URL or file that it came from."""
    actor: str | None = None


@dataclass(frozen=True, slots=True)
class Admission:
    verdict: Verdict
    arrival: Arrival
    state: str
    reason: str | None = None
    deliveries: Sequence[Delivery] = ()
    passed_over: Mapping[str, Reason] = field(default_factory=dict)


def admit(tx: Transaction, lanes: Lanes, arrival: Arrival) -> Admission:
    return _Admitter(tx, lanes, arrival).run()


class _Admitter:
    def __init__(self, tx: Transaction, lanes: Lanes, arrival: Arrival) -> None:
        self._tx = tx
        self._lanes = lanes
        self._arrival = arrival
        self._route = arrival.plan.route
        self._partners = self._route.setup.partners.values()

    def run(self) -> Admission:
        tx, key, alert = self._tx, self._route.key, self._route.alert
        itself = Citation.of(alert.sender, alert.identifier, alert.sent.timestamp())
        cites = _effective_references(self._route)
        known = alerts.is_known(tx, itself, LEEWAY)
        if known and (first := alerts.by_key(tx, key)):
            return self._seen_before(first)

        alert_id = tx.next_id()
        if known or cites:
            chain_id = alerts.join_chains(tx, [itself, *cites], LEEWAY, alert_id)
            others = alerts.members_of(tx, chain_id)
        else:
            chain_id, others = alert_id, []
            alerts.add_member(tx, itself, chain_id)
        link = self._link(alert_id, cites)
        chain = Chain([*others, link])
        last_words = chain.last_words_on(link)
        if last_words == [link]:
            return self._send(link, chain, chain_id)
        return self._record_latecomer(link, chain, chain_id, last_words)

    def _send(self, link: ChainMember, chain: Chain, chain_id: int) -> Admission:
        tx, route = self._tx, self._route
        ended = chain.ended_by(link)
        state = AlertState.RECORDED if route.gate else AlertState.LIVE
        published = stored_alerts.published_of(route)
        if route.lifts and route.public and alerts.any_on_website(tx, [e.id for e in ended]):
            # A stop belongs on the website if the warning was there, whatever its own CHANNEL.
            published = published._replace(web=route.every_info)
        stored = self._store(link, chain_id, state, route.gate, published)
        self._end(ended, by=link)
        history = History.of_chain(tx, chain_id) if len(chain.links) > 1 else History()
        outbox = Outbox(tx, self._lanes, self._arrival.plan, stored, history)
        passed_over = spread(tx, outbox, {other.id for other in ended}, self._partners)
        if route.lifts:
            leave_to_other_nodes(tx, history, {other.id for other in ended}, route.setup)
        self._audit_routing(link.name, state, route.gate, passed_over, published)
        return Admission(
            Verdict.RECORDED, self._arrival, state, route.gate, outbox.made, passed_over
        )

    def _record_latecomer(
        self, link: ChainMember, chain: Chain, chain_id: int, last_words: Sequence[ChainMember]
    ) -> Admission:
        """It is over already. But it may be the missing link to alerts that are still out."""
        tx, last = self._tx, last_words[-1]
        state, reason = _ending(last)[0], Reason.ARRIVED_LATE
        self._store(link, chain_id, state, reason, Published(), replaced_by=last.key)
        self._audit_routing(link.name, state, reason, {}, Published())
        made = []
        for word in reversed(last_words):
            ended = chain.ended_by(word)
            self._end([other for other in ended if other is not link], by=word)
            stored = alerts.by_id(tx, word.id)
            plan = stored_alerts.replan(stored, self._route.setup, tx.now)
            history = History.of_chain(tx, chain_id)
            outbox = Outbox(tx, self._lanes, plan, stored, history)
            for partner in self._partners:
                stop_standing(tx, outbox, {other.id for other in ended}, partner)
            if word.lifts:
                leave_to_other_nodes(tx, history, {other.id for other in ended}, self._route.setup)
            made += outbox.made
        return Admission(Verdict.RECORDED, self._arrival, state, reason, made)

    def _end(self, ended: Sequence[ChainMember], *, by: ChainMember) -> None:
        state, reason = _ending(by)
        ids = [link.id for link in ended if link.state == AlertState.LIVE]
        if ids:
            for row in alerts.live_among(self._tx, ids):
                stored_alerts.end_alert(self._tx, row, state, reason, by=by)
            withdraw_warnings(self._tx, ids, reason)

    def _seen_before(self, first: StoredAlert) -> Admission:
        tx, arrival, name = self._tx, self._arrival, first.name
        if first.content_digest != arrival.content_digest:
            self._audit_receipt(Event.CONFLICT, name)
            return Admission(Verdict.CONFLICT, arrival, first.state)
        tx.audit(Event.DUPLICATE, alert=name, source=arrival.source, origin=arrival.origin)
        more_channels = arrival.channels.difference(first.channels)
        if not more_channels or first.state != AlertState.LIVE or self._route.gate:
            return Admission(Verdict.DUPLICATE, arrival, first.state, first.reason)
        return self._send_on(first, more_channels)

    def _send_on(self, first: StoredAlert, channels: frozenset[Channel]) -> Admission:
        """A feed's copy that came first must not cost the agency's own push its broadcast."""
        tx, name = self._tx, first.name
        new = stored_alerts.published_of(self._route)
        published = Published(web=first.web or new.web, tv=first.tv or new.tv)
        alerts.set_channels(tx, first.id, {*channels, *first.channels}, published)
        chain = Chain(alerts.members_of(tx, first.chain))
        ended = {link.id for link in chain.ended_by(chain.links[first.key])}
        history = History.of_chain(tx, first.chain)
        outbox = Outbox(tx, self._lanes, self._arrival.plan, first, history)
        partners = [partner for partner in self._partners if partner.channel in channels]
        if self._route.lifts:
            # Its stops went out the first time, whatever the source. Only an all-clear is left.
            for partner in partners:
                if partner.channel is Channel.CELL_BROADCAST:
                    for choice in outbox.plan.choices.get(partner.name, ()):
                        outbox.show(choice)
            outbox.tell_desks_of_holds()
        else:
            spread(tx, outbox, ended, partners)
        self._audit_routing(name, first.state, None, {}, published)
        return Admission(Verdict.DUPLICATE, self._arrival, first.state, None, outbox.made)

    def _link(self, alert_id: int, cites: list[Citation]) -> ChainMember:
        route, alert = self._route, self._route.alert
        return ChainMember(
            id=alert_id,
            key=route.key,
            sender=alert.sender,
            identifier=alert.identifier,
            sent=alert.sent.timestamp(),
            status=alert.status,
            msg_type=alert.msg_type,
            scope=alert.scope,
            lifts=route.lifts,
            cites=cites,
            state=AlertState.LIVE,
        )

    def _store(
        self,
        link: ChainMember,
        chain_id: int,
        state: AlertState,
        reason: Reason | None,
        published: Published,
        replaced_by: str | None = None,
    ) -> StoredAlert:
        tx, arrival, route = self._tx, self._arrival, self._route
        infos, bulletin = route.alert.infos, route.bulletin()
        counties = {township[:5] for township in route.townships(route.every_info)}
        stored = StoredAlert(
            id=link.id,
            key=link.key,
            chain=chain_id,
            sender=link.sender,
            identifier=link.identifier,
            sent=link.sent,
            status=link.status,
            msg_type=link.msg_type,
            scope=link.scope,
            public=route.public,
            lifts=link.lifts,
            cites=[(name, sent) for name, sent in link.cites],
            source=arrival.source,
            channels=sorted(arrival.channels),
            zone=arrival.zone,
            received_at=tx.now,
            blob=self._audit_receipt(Event.RECEIVED, link.name),
            content_digest=arrival.content_digest,
            event=infos[0].event if infos else "",
            title=bulletin.title,
            hazard=bulletin.hazard,
            level=bulletin.level,
            counties=" ".join(sorted(counties)),
            expires=route.expires,
            findings=[asdict(finding) for finding in arrival.findings],
            web=published.web,
            tv=published.tv,
            state=state,
            reason=reason,
            ended_at=None if state is AlertState.LIVE else tx.now,
            replaced_by=replaced_by,
            version=tx.next_alerts_version(),
            body=arrival.raw,
        )
        alerts.add(tx, stored)
        return stored

    def _audit_receipt(self, event: Event, name: AlertName) -> int:
        arrival = self._arrival
        blob = self._tx.keep(arrival.raw)
        self._tx.audit(
            event,
            actor=arrival.actor,
            alert=name,
            key=self._route.key,
            source=arrival.source,
            origin=arrival.origin,
            blob=blob.id,
            digest=blob.digest,
            size=len(arrival.raw),
            findings=[finding.code for finding in arrival.findings] or None,
        )
        return blob.id

    def _audit_routing(
        self,
        name: AlertName,
        state: str,
        reason: Reason | None,
        passed_over: Mapping[str, Reason],
        published: Published,
    ) -> None:
        sent_on = {} if reason else {item.channel.value: item.reason for item in self._route.items}
        self._tx.audit(
            Event.ROUTED,
            alert=name,
            state=state,
            reason=reason,
            channels=sent_on,
            published=[where for where, what in published._asdict().items() if what is not None],
            passed_over=passed_over or None,
        )


def _ending(by: ChainMember) -> tuple[AlertState, Reason]:
    if by.lifts:
        return AlertState.CANCELLED, Reason.CANCELLED
    return AlertState.SUPERSEDED, Reason.SUPERSEDED


def _effective_references(route: Route) -> list[Citation]:
    """Only an Update or a Cancel ends alerts, and only those of its own agency."""
    alert = route.alert
    if alert.msg_type not in (MsgType.UPDATE, MsgType.CANCEL):
        return []
    if alert.status not in (Status.ACTUAL, Status.EXERCISE):
        return []
    own = (ref for ref in alert.references if route.speaks_for(ref.sender))
    return sorted({Citation.of(ref.sender, ref.identifier, ref.sent.timestamp()) for ref in own})
