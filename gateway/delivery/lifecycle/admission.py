"""An alert's arrival: one transaction stores its bytes, its deliveries and their audit entries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from sqlalchemy import Row, select, update

from channel_adapters import Channel
from gateway.alerts.cap.findings import Finding
from gateway.alerts.cap.model import MsgType, Status
from gateway.delivery.lifecycle import stored_alerts
from gateway.delivery.lifecycle.chain import Chain, ChainMember, Citation
from gateway.delivery.lifecycle.fan_out import spread, stop_standing
from gateway.delivery.lifecycle.history import History
from gateway.delivery.lifecycle.outbox import Lanes, Outbox
from gateway.delivery.lifecycle.stops import leave_to_other_nodes
from gateway.delivery.lifecycle.withdrawal import withdraw_warnings
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.routing.route import Route
from gateway.store.audit_entry import AlertName, Event
from gateway.store.schema import AlertState, alerts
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
    deliveries: Sequence[Mapping[str, Any]] = ()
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
        known = stored_alerts.is_known(tx, itself)
        if known and (first := tx.execute(select(alerts).where(alerts.c.key == key)).first()):
            return self._seen_before(first)

        alert_id = tx.next_id()
        if known or cites:
            chain_id = stored_alerts.join_chains(tx, [itself, *cites], alert_id)
            others = stored_alerts.links_of(tx, chain_id)
        else:
            chain_id, others = alert_id, []
            stored_alerts.add_member(tx, itself, chain_id)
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
        published = stored_alerts.published_columns(route)
        if route.lifts and route.public and _any_published(tx, ended):
            # A stop belongs on the website if the warning was there, whatever its own CHANNEL.
            published["web"] = route.every_info
        self._store(link, chain_id, state=state, reason=route.gate, **published)
        self._end(ended, by=link)
        history = History.of_chain(tx, chain_id) if len(chain.links) > 1 else History()
        outbox = Outbox(tx, self._lanes, self._arrival.plan, stored_alerts.name_of(link), history)
        passed_over = spread(tx, outbox, {other.id for other in ended}, self._partners)
        if route.lifts:
            leave_to_other_nodes(tx, history, {other.id for other in ended}, route.setup)
        self._audit_routing(stored_alerts.name_of(link), state, route.gate, passed_over, published)
        return Admission(
            Verdict.RECORDED, self._arrival, state, route.gate, outbox.made, passed_over
        )

    def _record_latecomer(
        self, link: ChainMember, chain: Chain, chain_id: int, last_words: Sequence[ChainMember]
    ) -> Admission:
        """It is over already. But it may be the missing link to alerts that are still out."""
        tx, last = self._tx, last_words[-1]
        state, reason = _ending(last)[0], Reason.ARRIVED_LATE
        self._store(link, chain_id, state=state, reason=reason, replaced_by=last.key)
        self._audit_routing(stored_alerts.name_of(link), state, reason, {}, {})
        made = []
        for word in reversed(last_words):
            ended = chain.ended_by(word)
            self._end([other for other in ended if other is not link], by=word)
            plan = stored_alerts.replan(
                stored_alerts.stored_alert(tx, word.id), self._route.setup, tx.now
            )
            history = History.of_chain(tx, chain_id)
            outbox = Outbox(tx, self._lanes, plan, stored_alerts.name_of(word), history)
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
            live = select(alerts).where(alerts.c.id.in_(ids), alerts.c.state == AlertState.LIVE)
            for row in self._tx.execute(live).all():
                stored_alerts.end_alert(self._tx, row, state, reason, by=by)
            withdraw_warnings(self._tx, ids, reason)

    def _seen_before(self, first: Row[Any]) -> Admission:
        tx, arrival, name = self._tx, self._arrival, stored_alerts.name_of(first)
        if first.content_digest != arrival.content_digest:
            self._audit_receipt(Event.CONFLICT, name)
            return Admission(Verdict.CONFLICT, arrival, first.state)
        tx.audit(Event.DUPLICATE, alert=name, source=arrival.source, origin=arrival.origin)
        more_channels = arrival.channels.difference(first.channels)
        if not more_channels or first.state != AlertState.LIVE or self._route.gate:
            return Admission(Verdict.DUPLICATE, arrival, first.state, first.reason)
        return self._send_on(first, more_channels)

    def _send_on(self, first: Row[Any], channels: frozenset[Channel]) -> Admission:
        """A feed's copy that came first must not cost the agency's own push its broadcast."""
        tx, name = self._tx, stored_alerts.name_of(first)
        published = stored_alerts.published_columns(self._route)
        published = {column: first._mapping[column] or published[column] for column in published}
        change = update(alerts).where(alerts.c.id == first.id)
        every_channel = sorted({*channels, *first.channels})
        tx.execute(
            change.values(channels=every_channel, version=tx.next_alerts_version(), **published)
        )
        chain = Chain(stored_alerts.links_of(tx, first.chain))
        ended = {link.id for link in chain.ended_by(chain.links[first.key])}
        history = History.of_chain(tx, first.chain)
        outbox = Outbox(tx, self._lanes, self._arrival.plan, name, history)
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
        names = (route.key, alert.sender, alert.identifier, alert.sent.timestamp())
        nature = (alert.status, alert.msg_type, alert.scope, route.lifts)
        return ChainMember(alert_id, *names, *nature, cites, AlertState.LIVE)

    def _store(self, link: ChainMember, chain_id: int, **columns: Any) -> None:
        tx, arrival = self._tx, self._arrival
        row = stored_alerts.summary_columns(self._route) | {
            "id": link.id,
            "chain": chain_id,
            "cites": [tuple(cited) for cited in link.cites],
            "source": arrival.source,
            "channels": sorted(arrival.channels),
            "zone": arrival.zone,
            "received_at": tx.now,
            "blob": self._audit_receipt(Event.RECEIVED, stored_alerts.name_of(link)),
            "content_digest": arrival.content_digest,
            "findings": stored_alerts.findings_as_json(arrival.findings),
            "web": None,
            "tv": None,
            "ended_at": None if columns["state"] is AlertState.LIVE else tx.now,
            "replaced_by": None,
            "version": tx.next_alerts_version(),
        }
        tx.insert(alerts, row | columns)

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
        published: Mapping[str, Any],
    ) -> None:
        sent_on = {} if reason else {item.channel.value: item.reason for item in self._route.items}
        self._tx.audit(
            Event.ROUTED,
            alert=name,
            state=state,
            reason=reason,
            channels=sent_on,
            published=[where for where, what in published.items() if what is not None],
            passed_over=passed_over or None,
        )


def _ending(by: ChainMember) -> tuple[AlertState, Reason]:
    if by.lifts:
        return AlertState.CANCELLED, Reason.CANCELLED
    return AlertState.SUPERSEDED, Reason.SUPERSEDED


def _any_published(tx: Transaction, links: Sequence[ChainMember]) -> bool:
    among = alerts.c.id.in_([link.id for link in links])
    return bool(links and tx.execute(select(1).where(among, alerts.c.web.is_not(None))).first())


def _effective_references(route: Route) -> list[Citation]:
    """Only an Update or a Cancel ends alerts, and only those of its own agency."""
    alert = route.alert
    if alert.msg_type not in (MsgType.UPDATE, MsgType.CANCEL):
        return []
    if alert.status not in (Status.ACTUAL, Status.EXERCISE):
        return []
    own = (ref for ref in alert.references if route.speaks_for(ref.sender))
    return sorted({Citation.of(ref.sender, ref.identifier, ref.sent.timestamp()) for ref in own})
