"""What one partner should be showing of an episode, against what it may be showing. Pure.

Two rules decide what becomes of a message that is out of date:

- If its warning is lifted or stopped, it comes down at once.
- If its warning is updated, the new goes up before the old comes down. While a new message for
  one of its places is held, forbidden to its source, or not yet delivered, the old one stays.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from channel_adapters import Channel, Earlier, Kind, StopCause
from gateway.alerts.geo.atlas import atlas
from gateway.config.setup import Partner
from gateway.delivery.lifecycle.episode import Episode
from gateway.delivery.lifecycle.history import (
    NOT_UP,
    as_earlier,
    is_open,
    reach_of,
    received,
    slot_of,
    still_shown,
)
from gateway.delivery.lifecycle.pairing import WantedMessage, keeping_serials, messages_of, pair
from gateway.pacing import paced
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.routing.route import live
from gateway.routing.selection import READ_AT_LEISURE
from gateway.store.records import ChainMember, Delivery
from gateway.store.schema import AlertState, DeliveryState

HOLD_NOTICE = 0
"""The `item` of a desk's notice of a hold, which ends with its alert. Other notices do not."""

_EDITIONS_A_RESTART = 1000
"""More than there are townships."""
_OVER = {StopCause.CANCELLED: Reason.CANCELLED, StopCause.OPERATOR: Reason.OPERATOR_STOPPED}
_SILENT_STOPS = (StopCause.REPLACED, StopCause.OPERATOR, StopCause.EXPIRED)
"""They take a text down, and do not say 解除."""


class WantedStop(NamedTuple):
    by: ChainMember
    cause: StopCause
    targets: Sequence[Delivery]


@dataclass(slots=True)
class Difference:
    messages: list[WantedMessage]
    stops: list[WantedStop]
    withdrawn: list[tuple[Delivery, Reason]] = field(default_factory=list)
    """Deliveries of which no further attempt is to be made."""
    look_again: dict[int, float] = field(default_factory=dict)
    """Old deliveries that would outlive their successors, by id, and when those expire."""
    old_stays: bool = False
    """Something old can come down only once the new messages are up."""


class _Lack(NamedTuple):
    """A warning that the partner should be showing, and is not."""

    places: frozenset[str]
    expires: float
    state: DeliveryState | None
    """None if its source may not use the channel."""


class _Lacks:
    """Finds lacks by their places. One whose places are not known may be anywhere."""

    def __init__(self, lacks: Iterable[_Lack]) -> None:
        self.all = set(lacks)
        self._at = defaultdict[str | None, set[_Lack]](set)
        for lack in self.all:
            for place in lack.places or (None,):
                self._at[place].add(lack)

    def at(self, places: frozenset[str]) -> set[_Lack]:
        if not places:
            return self.all
        return set().union(*(self._at.get(place, ()) for place in (None, *places)))


class PartnerView:
    """One partner's side of an episode. `plans` routes an alert of the episode."""

    def __init__(
        self,
        episode: Episode,
        partner: Partner,
        history: Sequence[Delivery],
        plans: Callable[[ChainMember], Plan],
        now: float,
    ) -> None:
        self.partner = partner
        self.history = history
        self._episode = episode
        self._plans = plans
        self._now = now
        self._warnings = [row for row in history if row.kind is Kind.SHOW]

    @cached_property
    def received(self) -> list[Delivery]:
        return received(self.history)

    @cached_property
    def thread(self) -> tuple[Earlier, ...]:
        """The warnings of the episode that the partner has had, or may have had."""
        return as_earlier(self.received)

    def thread_of(self, stop: WantedStop) -> tuple[Earlier, ...]:
        """A stop leaves out the warnings that stay, or it would read as the end of those too."""
        ids = {row.id for row in stop.targets}
        return as_earlier([row for row in self.received if row.id in ids or self._is_outdated(row)])

    def edition(self, member: ChainMember) -> int:
        """Rises when the alert is lifted in some of the partner's places, or a stop is undone."""
        lifted = member.facts.lifted
        here = len(lifted & self.partner.townships if self.partner.townships else lifted)
        return here + _EDITIONS_A_RESTART * len(member.facts.restarts)

    def missing(self) -> list[WantedMessage]:
        """Find what the partner should be showing, and has never been given."""
        given = {(row.alert, slot_of(row).edition) for row in self._warnings}
        return [
            message
            for member in self._episode.in_force(self._now)
            if (member.id, self.edition(member)) not in given and not member.facts.site_only
            for message in self._messages_of(member)
        ]

    def difference(self, messages: list[WantedMessage], *, ring: bool = False) -> Difference:
        """Say what to do so that the partner shows these messages too, and nothing out of date.

        With `ring`, no broadcast keeps the serial of an earlier one.
        """
        if not self.history:
            return Difference(messages, self._liftings_not_told())
        lacks = _Lacks(self._lacks(messages))
        withdrawn = list(self._no_longer_wanted(lacks))
        old = self._old_messages(messages, withdrawn)
        free = [row for row in old if not self._stands_in_for(row, lacks)]
        if self.partner.channel is Channel.CELL_BROADCAST and not ring:
            on_air = [row for row in free if row.expires > self._now and not self._is_over(row)]
            messages = keeping_serials(messages, on_air, self.history)
        going = [message for message in messages if message.warns and not message.choice.holds]
        to_stop = self._replace_with(going, free)
        stops = self._stops(to_stop) or self._liftings_not_told()
        if self.partner.channel in READ_AT_LEISURE and (going or stops):
            withdrawn += self._overtake_stops(going, stops)
        not_stopped = _without(old, to_stop)
        look_again = dict(self._outliving(not_stopped, going, lacks))
        staying = _without(not_stopped, [row for message in going for row in message.replaces])
        return Difference(messages, stops, withdrawn, look_again, old_stays=bool(staying))

    # What is new

    def _messages_of(self, member: ChainMember) -> Iterator[WantedMessage]:
        plan, edition = self._plans(member), self.edition(member)
        went_out = edition and any(row.alert == member.id for row in self.received)
        for choice in paced(plan.choices(self.partner)):
            if went_out:  # it is only cut down, so its age does not matter
                holds = tuple(hold for hold in choice.holds if hold is not Reason.SENT_LONG_AGO)
                choice = replace(choice, holds=holds)
            if not choice.only_lifts:
                yield from messages_of(member, plan, choice, edition)

    def _lacks(self, messages: Sequence[WantedMessage]) -> Iterator[_Lack]:
        """Find the warnings that are about to be held, are not delivered, or are forbidden."""
        for message in messages:
            if message.choice.holds and message.warns:
                yield _Lack(message.shown.reach, message.choice.expires, DeliveryState.HELD)
        coming = {(message.member.id, message.choice.item.number) for message in messages}
        for row in {slot_of(row): row for row in self._warnings}.values():  # the last try of each
            if row.state in NOT_UP and (row.alert, row.item) not in coming and self._warns(row):
                yield _Lack(reach_of(row), row.expires, row.state)
        for member in self._episode.in_force(self._now):
            if self.partner.channel not in member.channels and not member.lifts:
                for choice in self._plans(member).forbidden(self.partner):
                    if live(choice.statements):
                        yield _Lack(choice.townships | choice.shore, choice.expires, None)

    def _warns(self, row: Delivery) -> bool:
        lifts = self._episode.members[row.alert].lifts
        return row.expires > self._now and not (lifts or self._is_outdated(row))

    # What is old

    def _is_outdated(self, row: Delivery) -> bool:
        member = self._episode.members[row.alert]
        return member.state is not AlertState.LIVE or slot_of(row).edition != self.edition(member)

    def _is_over(self, row: Delivery) -> bool:
        """Whether it is lifted or stopped, as against updated."""
        return self._is_outdated(row) and self._ending(row)[1] in _OVER

    def _stands_in_for(self, row: Delivery, lacks: _Lacks) -> set[_Lack]:
        """An updated message serves for its places until the new ones for those places are up."""
        if not lacks.all or not self._is_outdated(row) or self._is_over(row):
            return set()
        return lacks.at(reach_of(row))

    def _no_longer_wanted(self, lacks: _Lacks) -> Iterator[tuple[Delivery, Reason]]:
        """A waiting message is withdrawn, unless nothing newer can go out in its place."""
        for row in filter(is_open, self.history):
            if row.kind is Kind.STOP or not self._is_outdated(row):
                continue
            if row.kind is Kind.HOLD:
                state = self._episode.members[row.alert].state
                stays = row.item != HOLD_NOTICE or state is AlertState.LIVE
            else:
                newer = {lack.state for lack in self._stands_in_for(row, lacks)}
                # Of two held texts, an operator is to release the new one.
                stays = None in newer or DeliveryState.HELD in newer - {row.state}
            if not stays:
                yield row, _OVER.get(self._ending(row)[1], Reason.SUPERSEDED)

    def _old_messages(
        self, messages: Sequence[WantedMessage], withdrawn: Sequence[tuple[Delivery, Reason]]
    ) -> list[Delivery]:
        """Find what the partner may be showing that is out of date, or is being sent again."""
        # What a withdrawn delivery was going to replace is still there.
        ending = {row.id: row._replace(withdrawing=True) for row, _ in withdrawn}
        shown = still_shown([ending.get(row.id, row) for row in self.history])
        again = {message.slot for message in messages if not message.choice.holds}
        return [row for row in shown if self._is_outdated(row) or slot_of(row) in again]

    def _replace_with(self, going: Sequence[WantedMessage], old: list[Delivery]) -> list[Delivery]:
        """Let new messages take the place of old ones. Returns those that need a stop instead."""
        if not going:
            return old
        if self.partner.channel in READ_AT_LEISURE:  # one page or mail tells all, liftings too
            going[-1].replaces += old
            return []
        over = list(filter(self._is_over, old))
        pair(going, _without(old, over))
        return over

    def _outliving(
        self, old: Sequence[Delivery], going: Sequence[WantedMessage], lacks: _Lacks
    ) -> Iterator[tuple[int, float]]:
        """An old message comes down when its successors expire, even if they never went up."""
        last = max((message.choice.expires for message in going), default=self._now)
        for row in (*old, *filter(is_open, self._warnings)):
            until = max((lack.expires for lack in self._stands_in_for(row, lacks)), default=last)
            if self._now < until < row.expires and self._is_outdated(row):
                yield row.id, until

    # Stops

    def _stops(self, rows: Sequence[Delivery]) -> list[WantedStop]:
        alike = defaultdict(list)
        for row in rows:
            by, cause = self._ending(row)
            alike[by.id, cause].append(row)
        return [
            WantedStop(self._episode.members[by], cause, rows)
            for (by, cause), rows in alike.items()
        ]

    def _ending(self, row: Delivery) -> tuple[ChainMember, StopCause]:
        """Find the alert that makes this delivery out of date, and what it means for its places."""
        by = self._episode.last_word(self._episode.members[row.alert])
        served = self.partner.townships
        places = reach_of(row) & served or reach_of(row) or served
        if by.state is AlertState.STOPPED:
            return by, StopCause.OPERATOR
        if by.lifts or (places and places <= by.coverage.lifts - by.coverage.reach):
            return by, StopCause.CANCELLED
        if places and places <= by.facts.lifted:
            liftings = (m for m in self._episode.members.values() if m.coverage.lifts & places)
            return max(liftings, key=lambda m: m.sent, default=by), StopCause.CANCELLED
        # A county that leaves the land warning has left it, though it may lie on a warned sea.
        still = by.coverage.warned if row.shown and row.shown.townships else by.coverage.reach
        left = served and by.coverage.reach and not by.coverage.unplaced and not still & served
        return by, StopCause.OUT_OF_AREA if left else StopCause.REPLACED

    def _liftings_not_told(self) -> list[WantedStop]:
        """A partner that has nothing to take down may still have to hear that it is over."""
        told = {row.alert for row in self.history if row.kind is Kind.STOP}
        standing = (m for m in self._episode.members.values() if m.state is AlertState.LIVE)
        liftings = [member for member in standing if member.lifts and member.id not in told]
        if not (liftings and (got := self.received)):
            return [WantedStop(m, StopCause.CANCELLED, []) for m in liftings if self._is_news(m)]
        # Its text came down earlier, as for a milder Update, with no word of a lifting.
        said = [r for r in self.history if r.kind is not Kind.HOLD and (r.reached or is_open(r))]
        last = self._episode.last_word(self._episode.members[got[-1].alert])
        ended = last.state is not AlertState.LIVE
        own = [m for m in liftings if m is last or (ended and last in self._episode.before(m))]
        silent = said and said[-1].cause in _SILENT_STOPS
        return [WantedStop(own[0], StopCause.CANCELLED, got[-1:])] if own and silent else []

    def _is_news(self, lifting: ChainMember) -> bool:
        """Its warning never passed through here, but readers may have had that elsewhere."""
        unseen = lifting.facts.after_warning is None and not lifting.facts.site_only
        # A list of all the counties says nothing of any one of them.
        vague = self.partner.townships and len(lifting.coverage.lifts) == len(atlas().townships)
        reads = self.partner.channel in READ_AT_LEISURE
        return unseen and reads and not vague and bool(self._plans(lifting).choices(self.partner))

    def _overtake_stops(
        self, going: Sequence[WantedMessage], stops: list[WantedStop]
    ) -> list[tuple[Delivery, Reason]]:
        """A reader must not be told 解除 after newer news, so that news does the stop's work."""
        waiting = [row for row in self.history if row.kind is Kind.STOP and is_open(row)]
        ids = {id_ for row in waiting for id_ in row.replaces or ()}
        targets = [row for row in self._warnings if row.id in ids]
        if going:
            going[-1].replaces += targets
        else:
            own = stops[-1].targets
            stops[-1] = stops[-1]._replace(targets=[*_without(targets, own), *own])
        return [(row, Reason.OVERTAKEN) for row in waiting]


def _without(rows: Sequence[Delivery], others: Sequence[Delivery]) -> list[Delivery]:
    ids = {row.id for row in others}
    return [row for row in rows if row.id not in ids]
