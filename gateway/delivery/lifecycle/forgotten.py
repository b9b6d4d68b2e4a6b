"""After a restore, a partner may be showing messages that have no delivery in the database.

They are part of the difference like any other: they come down at once when their warning is lifted
or stopped, and after an Update when the new message is up. A journal names them exactly. Without
one, their ids are derived from the references of the alert that ends them.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from typing import NamedTuple

from channel_adapters import Channel, Kind, StopCause
from gateway.alerts.cap.model import Reference
from gateway.alerts.geo.geocodes import COUNTY_DIGITS
from gateway.config.setup import Partner
from gateway.delivery.lifecycle.difference import Difference, PartnerView, WantedStop
from gateway.delivery.lifecycle.episode import LEEWAY, Episode
from gateway.delivery.lifecycle.history import NOT_UP
from gateway.delivery.lifecycle.stored_alerts import Plans
from gateway.routing.filters import exclusion
from gateway.routing.selection import READ_AT_LEISURE
from gateway.store.key_values import recall, remember
from gateway.store.problems import ProblemCode, raise_problem
from gateway.store.queries import forgotten
from gateway.store.queries.forgotten import Gap, NotedAlert, NotedMessage
from gateway.store.records import ChainMember, Citation, Delivery
from gateway.store.schema import AlertState, DeliveryState
from gateway.store.transaction import Transaction

_GUESSED = "guessed"
_SLACK = 600
"""Seconds by which an alert's `sent` may lie before or after its arrival."""


class _Ended(NamedTuple):
    """An alert that is out of date, and may have gone out in a gap."""

    name: Reference
    title: str
    by: ChainMember
    member: ChainMember | None = None
    """Set if the database has it."""


def touches_a_gap(tx: Transaction, members: Iterable[ChainMember]) -> bool:
    """Say whether a part of the episode may lie in a time that the database has forgotten."""
    if tx.gap_until is None:
        return False
    times = (sent for m in members for sent in (m.sent, *(cited for _, cited in m.cites)))
    return min(times, default=tx.now) <= tx.gap_until + _SLACK


class Forgotten:
    """What one episode may have on air from a time that the database has forgotten."""

    def __init__(self, tx: Transaction, episode: Episode, plans: Plans) -> None:
        self._tx = tx
        self._episode = episode
        self._plans = plans
        self._gaps = forgotten.gaps(tx)
        self._noted = forgotten.noted_alerts(tx)

    def amend(self, view: PartnerView, difference: Difference, *, by_hand: bool) -> None:
        """Complete a partner's difference. `by_hand` says that an operator chose its messages."""
        if not by_hand:
            self._keep_off_tv(view, difference)
        self._add_stops(view, difference)
        if view.partner.channel in READ_AT_LEISURE:
            # The Cancel is forgotten too. Readers had it, and "replaced" would take back its 解除.
            difference.stops = [s for s in difference.stops if not self._was_lifted(s.by)]

    def _keep_off_tv(self, view: PartnerView, difference: Difference) -> None:
        """Keep an alert off TV, and tell a person, if an operator may have stopped it."""
        if view.partner.channel is not Channel.TV:
            return
        got = {row.alert for row in view.received}
        for message in list(difference.messages):
            member = message.member
            before = member.sent < forgotten.restored_at(self._tx)
            if before and member.id not in got and self._lived_in_a_blind_gap(member):
                difference.messages.remove(message)
                raise_problem(self._tx, ProblemCode.KEPT_OFF_TV, member.identifier)

    def _add_stops(self, view: PartnerView, difference: Difference) -> None:
        """Add to the difference what takes the forgotten messages down."""
        partner, targets = view.partner, dict[int, list[Delivery]]()
        for ended in self._ended:
            by = ended.by
            if exclusion(self._plans.of(by).route.alert, partner):
                continue
            if _cause(by) is StopCause.REPLACED and _new_is_not_up(view, difference, by):
                difference.old_stays = True
            elif rows := [_as_delivery(m, ended, partner) for m in self._take(view, ended)]:
                targets.setdefault(by.id, []).extend(rows)
        for by_id, rows in targets.items():
            _take_down(view, difference, self._episode.members[by_id], rows)

    @cached_property
    def _ended(self) -> list[_Ended]:
        found: dict[str, _Ended] = {}
        members = self._episode.members.values()
        for member in members:
            by = self._episode.last_word(member)
            for alert in _ended_by(member, self._noted.values()):
                if by.status == alert.status and (by.public or not alert.public):
                    found[alert.key] = _Ended(_name(alert), alert.title, by)
            for cited in self._unknown_references(member) if by.public else ():
                found[cited.key] = _Ended(cited, member.title, by)
        for member in members:
            found.pop(member.key, None)
            if member.state is not AlertState.LIVE:
                by = self._episode.last_word(member)
                found[member.key] = _Ended(_name(member), member.title, by, member)
        return list(found.values())

    def _unknown_references(self, member: ChainMember) -> Iterator[Reference]:
        """Find its references to alerts of a gap that are in neither database nor journal."""
        known = [one.citation for one in self._episode.members.values()]
        known += (one.citation for one in self._noted.values())
        unknown = {
            Citation(*cited)
            for cited in member.cites
            if _is_in(self._gaps, cited[1]) and not any(_means(cited, one) for one in known)
        }
        for cited in self._plans.of(member).route.alert.references if unknown else ():
            if Citation.of(cited.sender, cited.identifier, cited.sent.timestamp()) in unknown:
                yield cited

    def _was_lifted(self, member: ChainMember) -> bool:
        return member.state is AlertState.CANCELLED and member.key in self._noted

    def _lived_in_a_blind_gap(self, member: ChainMember) -> bool:
        return member.key not in self._noted and any(
            gap.blind and member.sent < gap.until and gap.since < member.expires
            for gap in self._gaps
        )

    def _take(self, view: PartnerView, ended: _Ended) -> list[NotedMessage]:
        """Give the partner's forgotten messages of that alert, once."""
        tx, partner = self._tx, view.partner
        key = ended.member.key if ended.member else ended.name.key
        if key not in self._noted:
            return self._guess(view, ended)
        messages = forgotten.noted_messages(tx, key)
        own = [message for message in messages if message.partner == partner.name]
        if own:
            forgotten.set_messages(tx, key, (m for m in messages if m not in own))
        lasts = partner.adapter.stops_at_expiry or partner.channel in READ_AT_LEISURE
        return [
            m
            for m in own
            if m.adapter == partner.settings.adapter and (lasts or m.expires > tx.now)
        ]

    def _guess(self, view: PartnerView, ended: _Ended) -> list[NotedMessage]:
        tx, partner, member = self._tx, view.partner, ended.member
        if member is None:
            ids = _possible_ids(partner, ended.name)
        elif self._lived_in_a_blind_gap(member):
            got = {row.notice for row in view.received}
            ids = [id_ for id_ in self._planned_ids(partner, member) if id_ not in got]
        else:
            return []
        if not ids or recall(tx, _GUESSED, done := f"{ended.name.key} {partner.name}"):
            return []
        remember(tx, _GUESSED, done, True)
        if partner.channel not in READ_AT_LEISURE:
            raise_problem(tx, ProblemCode.STOPPED_BLIND, ended.name.identifier)
        whose = ended.name.key, partner.name, partner.settings.adapter
        references = {id_: partner.adapter.guess_reference(id_, ended.name.sent) for id_ in ids}
        return [
            NotedMessage(*whose, id_, reference, None, None, expires=0)
            for id_, reference in references.items()
            if reference is not None
        ]

    def _planned_ids(self, partner: Partner, member: ChainMember) -> Iterator[str]:
        plan = self._plans.of(member)
        for choice in plan.choices(partner):
            for part in range(len(choice.parts) or 1):
                yield plan.renderer.notice_id(choice, f"p{part}" if part else "")


def _ended_by(member: ChainMember, noted: Iterable[NotedAlert]) -> list[NotedAlert]:
    """Find the noted alerts that it cites, or that belong with those and are overtaken by it."""
    stopped = member.state is AlertState.STOPPED
    cited = [*member.cites, *([member.citation] if stopped else ())]
    found, rest = [], list(noted)
    while more := [
        alert
        for alert in rest
        if any(_means(one, alert.citation) for one in cited)
        or (
            any(_means(one, other) for one in alert.cites for other in cited)
            and (stopped or _overtakes(member, alert))
        )
    ]:
        found += more
        rest = [alert for alert in rest if alert not in more]
        cited += [one for alert in more for one in (alert.citation, *alert.cites)]
    return found


def _overtakes(member: ChainMember, alert: NotedAlert) -> bool:
    """Say whether it ends an Update that it does not cite. A journal has only counties."""
    named = member.coverage.lifts if member.lifts else member.coverage.reach
    own, theirs = {township[:COUNTY_DIGITS] for township in named}, set(alert.counties.split())
    there = theirs <= own if member.lifts else not own.isdisjoint(theirs)
    return alert.sent <= member.sent and (there or not own)


def _possible_ids(partner: Partner, cited: Reference) -> list[str]:
    """List the ids that the partner's messages of an unknown alert may have had."""
    letter = partner.channel[0]
    most = 1 if partner.channel in READ_AT_LEISURE else partner.settings.max_broadcasts
    splits = partner.channel is Channel.CELL_BROADCAST
    # CWA's own references are often a second off.
    times = (datetime.fromtimestamp(cited.sent.timestamp() + off, UTC) for off in (0, -1, 1))
    return [
        f"{key}-{letter}{text}{f'p{part}' if part else ''}"
        for key in [replace(cited, sent=sent).key for sent in times]
        for text in range(most)
        for part in range(most // (text + 1) if splits else 1)
    ]


def _new_is_not_up(view: PartnerView, difference: Difference, by: ChainMember) -> bool:
    if view.partner.channel in READ_AT_LEISURE:
        return False
    latest = {
        row.notice: row for row in view.history if row.alert == by.id and row.kind is Kind.SHOW
    }
    coming = bool(difference.messages) or any(row.state in NOT_UP for row in latest.values())
    return coming or view.partner.channel not in by.channels


def _take_down(
    view: PartnerView, difference: Difference, by: ChainMember, rows: Sequence[Delivery]
) -> None:
    """Join the stop that the partner gets anyway, or else make one.

    No broadcast or crawl names them, since a partner may refuse a message for an unknown reference.
    """
    if view.partner.channel in READ_AT_LEISURE and difference.messages:
        difference.messages[-1].replaces += rows
        return
    for place, stop in enumerate(difference.stops):
        if stop.by.id == by.id:
            difference.stops[place] = stop._replace(targets=[*stop.targets, *rows])
            return
    # Whether a guessed alert concerned a reader's area is not known, and 解除 would puzzle them.
    guessed_for_an_area = view.partner.townships and not any(row.expires for row in rows)
    if not (view.partner.channel in READ_AT_LEISURE and guessed_for_an_area):
        difference.stops.append(WantedStop(by, _cause(by), rows))


def _cause(by: ChainMember) -> StopCause:
    if by.state is AlertState.STOPPED:
        return StopCause.OPERATOR
    return StopCause.CANCELLED if by.lifts else StopCause.REPLACED


def _as_delivery(message: NotedMessage, ended: _Ended, partner: Partner) -> Delivery:
    """Make the target of a stop. It has no row, and so no id."""
    return Delivery(
        id=0,
        alert=ended.by.id,
        sender=ended.name.sender,
        identifier=ended.name.identifier,
        title=ended.title,
        partner=partner.name,
        adapter=message.adapter,
        channel=partner.channel,
        kind=Kind.SHOW,
        notice=message.notice,
        key="",
        turn=0,
        priority=0,
        created_at=ended.name.sent.timestamp(),
        expires=message.expires,
        state=DeliveryState.DELIVERED,
        reference=message.reference,
        message_id=message.message_id,
        serial=message.serial,
    )


def _name(alert: ChainMember | NotedAlert) -> Reference:
    return Reference(alert.sender, alert.identifier, datetime.fromtimestamp(alert.sent, UTC))


def _means(one: tuple[str, float], other: tuple[str, float]) -> bool:
    return one[0] == other[0] and abs(one[1] - other[1]) <= LEEWAY


def _is_in(gaps: Iterable[Gap], sent: float) -> bool:
    return any(gap.since - _SLACK <= sent <= gap.until for gap in gaps)
