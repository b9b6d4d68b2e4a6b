"""An alert's arrival: one transaction stores its bytes, its deliveries and their audit entries."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum

from channel_adapters import Channel
from gateway.alerts.bulletin.hazards import event_number
from gateway.alerts.bulletin.storm_names import storm_names
from gateway.alerts.cap.findings import Finding
from gateway.alerts.cap.model import KEY_PREFIX
from gateway.alerts.geo.geocodes import COUNTY_DIGITS
from gateway.delivery.lifecycle.duplicates import namesakes_of
from gateway.delivery.lifecycle.episode import Episode
from gateway.delivery.lifecycle.forgotten_ends import as_it_had_ended, routed_since_restore
from gateway.delivery.lifecycle.joining import citations_of, facts_for, join, like_alerts
from gateway.delivery.lifecycle.misses import record_miss
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.delivery.lifecycle.second_commit import channels_for_later, has_mark, leave_mark
from gateway.delivery.lifecycle.sending import Sender
from gateway.delivery.lifecycle.stored_alerts import (
    Plans,
    Routed,
    audit_routing,
    coverage_of,
    end_alert,
    passed_over_of,
    published_of,
)
from gateway.routing.misses import Miss, MissCause, misses_of
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.store.audit_entry import AlertName, Event
from gateway.store.queries import alerts, deliveries
from gateway.store.records import ChainMember, Citation, Delivery, Published, StoredAlert
from gateway.store.schema import AlertState
from gateway.store.transaction import Transaction


class Verdict(StrEnum):
    RECORDED = "recorded"
    DUPLICATE = "duplicate"
    CONFLICT = "conflict"


@dataclass(frozen=True, slots=True, kw_only=True)
class Arrival:
    """An alert that is read and routed, and not yet stored."""

    raw: bytes
    plan: Plan
    findings: Sequence[Finding]
    content_digest: str
    source: str
    zone: str
    pushed: bool = False
    """Its source sent it to us, and we did not fetch it."""
    site_only: bool = False
    """It was old when its feed was first read."""
    origin: str | None = None
    """The address, URL or file that it came from."""
    actor: str | None = None
    may_take_two_commits: bool = False
    """The caller follows up on `Admission.unfinished`."""
    routed: Routed = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Admission:
    verdict: Verdict
    arrival: Arrival
    key: str
    """Of the stored alert."""
    state: str
    reason: str | None = None
    deliveries: Sequence[Delivery] = ()
    passed_over: Mapping[str, Reason] = field(default_factory=dict)
    unfinished: int | None = None
    """The alert's id, if `send_the_rest` has still to be called for it."""


def admit(tx: Transaction, lanes: Lanes, arrival: Arrival) -> Admission:
    plan = routed_since_restore(tx, arrival.plan)
    alert = plan.route.alert
    known = alerts.is_known(tx, Citation.of(alert.sender, alert.identifier, 0).name)
    if known:
        first, conflicts = namesakes_of(tx, alert, arrival.content_digest)
        if first:
            result = _admit_duplicate(tx, lanes, arrival, first)
            # A sender repeats an alert after a 503, which may have come between its two commits.
            return replace(result, unfinished=first.id) if has_mark(tx, first.id) else result
        if conflicts:
            _audit_receipt(tx, Event.CONFLICT, arrival, conflicts[0].name, plan.route.key)
            if not _outranks(arrival, conflicts):
                return Admission(Verdict.CONFLICT, arrival, conflicts[0].key, conflicts[0].state)
            # A relay's altered copy came first. This one takes its place, under a key of its own.
            ending = (int(alert.key[KEY_PREFIX:], 16) + len(conflicts)) % 0x100
            plan = plan.again(key=f"{alert.key[:KEY_PREFIX]}{ending:02x}")
    return _admit_new(tx, lanes, arrival, plan, known=known)


def _outranks(arrival: Arrival, conflicts: Sequence[StoredAlert]) -> bool:
    """Whether the copies that came first would cost this one a channel."""
    route = arrival.plan.route
    # A copy that went to nobody, such as one in a Test envelope, has served no channel.
    served = (
        c for c in conflicts if c.state is not AlertState.RECORDED or c.source == arrival.source
    )
    return not route.gate and not route.copy.channels <= {
        name for c in served for name in c.channels
    }


def _admit_new(
    tx: Transaction, lanes: Lanes, arrival: Arrival, plan: Plan, *, known: bool
) -> Admission:
    member = _member(tx.next_id(), plan)
    chain, others = join(tx, plan.route, member, known=known)
    history = deliveries.of_chain(tx, chain) if others else []
    episode = Episode([*others, member])
    like = like_alerts(tx, plan.route, episode, member)
    facts = facts_for(tx, plan.route, episode, member, like, history)
    if facts.after_warning is not None or facts.warning_texts:
        plan = plan.again(facts=facts)
        member = _member(member.id, plan)
        episode = Episode([*others, member])

    ended_by, lifted = episode.fate(member)
    facts = replace(facts, lifted=lifted, site_only=arrival.site_only)
    member = as_it_had_ended(tx, member)
    over = ended_by is not None or member.state not in (AlertState.LIVE, AlertState.RECORDED)
    published = Published() if over else published_of(plan.route)
    if ended_by:
        state, reason, key = _ending(ended_by)[0], Reason.ARRIVED_LATE, ended_by.key
        member = member._replace(state=state, reason=reason, replaced_by=key)
    elif lifted:
        plan = plan.again(facts=facts)
    member = member._replace(chain=chain, facts=facts)
    _store(tx, arrival, plan, member, published)

    plans = Plans(tx, plan.route.setup, tx.now, arrival.routed)
    plans.add(member, plan)
    episode = Episode([*(_meet_fate(tx, episode, other) for other in others), member])
    later = channels_for_later(plan, history) if arrival.may_take_two_commits and not over else ()
    made = Sender(tx, lanes, plans, episode, history).send_to_all(but=later)
    if later:
        leave_mark(tx, member.id, later)
    passed_over = {} if over else passed_over_of(plan, member, made, {*Channel} - {*later})
    audit_routing(tx, plan.route, member, published, passed_over)
    if not (over or arrival.site_only):
        for miss in misses_of(plan, pushed=arrival.pushed):
            record_miss(tx, member, miss)
        if like and not others:  # once an episode
            record_miss(tx, member, Miss(MissCause.REFERENCE_LOST, other_alert=like[-1].identifier))
    result = Admission(
        Verdict.RECORDED, arrival, member.key, member.state, member.reason, made, passed_over
    )
    return replace(result, unfinished=member.id) if later else result


def _admit_duplicate(
    tx: Transaction, lanes: Lanes, arrival: Arrival, first: StoredAlert
) -> Admission:
    """A relay's copy that came first must not cost the agency's own push a channel."""
    route = arrival.plan.route
    tx.audit(Event.DUPLICATE, alert=first.name, source=arrival.source, origin=arrival.origin)
    if (sent := route.alert.sent.timestamp()) != first.sent:
        # A reference may give this copy's time.
        alerts.add_alias(tx, Citation.of(first.sender, first.identifier, sent), first.chain)
    channels = route.copy.channels.union(first.channels)
    site_only = first.facts.site_only and not arrival.pushed
    same = len(channels) == len(first.channels) and site_only == first.facts.site_only
    if same or first.state is not AlertState.LIVE or route.gate:
        return Admission(Verdict.DUPLICATE, arrival, first.key, first.state, first.reason)
    facts = replace(first.facts, site_only=site_only)
    alerts.set_channels(tx, first.id, channels, facts)
    members = {member.id: member for member in alerts.members_of(tx, first.chain)}
    member = members[first.id] = members[first.id]._replace(channels=sorted(channels), facts=facts)
    plans = Plans(tx, route.setup, tx.now, arrival.routed)
    history = deliveries.of_chain(tx, first.chain)
    sender, plan = Sender(tx, lanes, plans, Episode(members.values()), history), plans.of(member)
    alerts.set_published(tx, first.id, published := published_of(plan.route))
    made = sender.send_to_all()
    audit_routing(tx, plan.route, member, published, {})
    return Admission(Verdict.DUPLICATE, arrival, first.key, first.state, None, made)


def _meet_fate(tx: Transaction, episode: Episode, member: ChainMember) -> ChainMember:
    """Record what the episode has done to a live alert. Returns the alert with that change."""
    if member.state is not AlertState.LIVE:
        return member
    ended_by, lifted = episode.fate(member)
    if ended_by:
        state, reason = _ending(ended_by)
        end_alert(tx, member, state, reason, by=ended_by)
        return member._replace(state=state, reason=reason, replaced_by=ended_by.key)
    if lifted <= member.facts.lifted:
        return member
    facts = replace(member.facts, lifted=lifted)
    alerts.set_facts(tx, member.id, facts)
    tx.audit(Event.PARTLY_LIFTED, alert=member.name, townships=sorted(lifted))
    return member._replace(facts=facts)


def _ending(by: ChainMember) -> tuple[AlertState, Reason]:
    if by.lifts:
        return AlertState.CANCELLED, Reason.CANCELLED
    return AlertState.SUPERSEDED, Reason.SUPERSEDED


def _member(alert_id: int, plan: Plan) -> ChainMember:
    route, alert = plan.route, plan.route.alert
    return ChainMember(
        id=alert_id,
        key=route.key,
        chain=alert_id,
        sender=alert.sender,
        identifier=alert.identifier,
        sent=alert.sent.timestamp(),
        status=alert.status,
        msg_type=alert.msg_type,
        scope=alert.scope,
        public=route.public,
        lifts=route.lifts,
        cites=[(name, sent) for name, sent in citations_of(route)],
        channels=sorted(route.copy.channels),
        title=route.whole.title,
        expires=route.expires,
        state=AlertState.RECORDED if route.gate else AlertState.LIVE,
        reason=route.gate,
        replaced_by=None,
        event_number=event_number(alert),
        coverage=coverage_of(route),
        facts=route.facts,
    )


def _store(
    tx: Transaction, arrival: Arrival, plan: Plan, member: ChainMember, published: Published
) -> None:
    route = plan.route
    infos, bulletin = route.alert.infos, route.whole
    counties = {township[:COUNTY_DIGITS] for block in bulletin.blocks for township in block.reach}
    stored = StoredAlert(
        **member._asdict(),
        **published._asdict(),
        source=arrival.source,
        zone=arrival.zone,
        received_at=tx.now,
        blob=_audit_receipt(tx, Event.RECEIVED, arrival, member.name, member.key),
        content_digest=arrival.content_digest,
        event=infos[0].event if infos else "",
        hazard=bulletin.hazard,
        storm=storm_names(route.alert),
        level=bulletin.level,
        counties=" ".join(sorted(counties)),
        findings=[asdict(finding) for finding in arrival.findings],
        ended_at=None if member.state is AlertState.LIVE else tx.now,
        version=tx.next_alerts_version(),
        body=arrival.raw,
    )
    alerts.add(tx, stored)


def _audit_receipt(
    tx: Transaction, event: Event, arrival: Arrival, name: AlertName, key: str
) -> int:
    blob = tx.keep(arrival.raw)
    tx.audit(
        event,
        actor=arrival.actor,
        alert=name,
        key=key,
        source=arrival.source,
        origin=arrival.origin,
        blob=blob.id,
        digest=blob.digest,
        size=len(arrival.raw),
        findings=[finding.code for finding in arrival.findings] or None,
    )
    return blob.id
