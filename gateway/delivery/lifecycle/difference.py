"""What one partner should be showing of an episode, against what it may be showing. Pure.

Two rules decide what becomes of a message that is out of date:

- If its warning is lifted or stopped, it comes down at once.
- If its warning is updated, the new goes up before the old comes down. While a new message for
  one of its places is held, forbidden to its source, or not yet delivered, the old one stays.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from channel_adapters import Channel, Kind, StopCause
from gateway.alerts.geo.atlas import atlas
from gateway.config.setup import Partner
from gateway.delivery.lifecycle.episode import Episode
from gateway.delivery.lifecycle.history import is_open, received, still_shown
from gateway.delivery.lifecycle.pairing import Message, extended, messages_of, pair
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
_OVER = (StopCause.CANCELLED, StopCause.OUT_OF_AREA)
_WITHDRAWN_AS = {StopCause.CANCELLED: Reason.CANCELLED, StopCause.OPERATOR: Reason.OPERATOR_STOPPED}


class Stop(NamedTuple):
    by: ChainMember
    cause: StopCause
    targets: Sequence[Delivery]


@dataclass(slots=True)
class Difference:
    messages: list[Message] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    withdrawn: list[tuple[Delivery, Reason]] = field(default_factory=list)
    """Deliveries of which no further attempt is to be made."""
    look_again: dict[int, float] = field(default_factory=dict)
    """Old deliveries that would outlive their successors, by id, and when those expire."""
    old_stays: bool = False
    """Something old can come down only once the new messages are up."""


class _NotUp(Enum):
    """Why a new message is not on air."""

    FORBIDDEN = auto()
    HELD = auto()
    UNDELIVERED = auto()


class _Absent(NamedTuple):
    why: _NotUp
    expires: float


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

    def edition(self, member: ChainMember) -> int:
        """Rises when the alert is lifted in some of the partner's places, or a stop is undone."""
        lifted = member.facts.lifted
        here = len(lifted & self.partner.townships if self.partner.townships else lifted)
        return here + _EDITIONS_A_RESTART * len(member.facts.restarts)

    def missing(self) -> list[Message]:
        """What the partner should be showing, and has never been given."""
        given = {(row.alert, _edition(row)) for row in self._warnings}
        messages = []
        for member in self._episode.in_force(self._now):
            edition = self.edition(member)
            if (member.id, edition) in given or member.facts.site_only:
                continue
            plan = self._plans(member)
            went_out = edition and any(row.alert == member.id for row in received(self.history))
            for choice in plan.choices(self.partner):
                if went_out:  # it is only cut down, so its age does not matter
                    holds = tuple(h for h in choice.holds if h is not Reason.SENT_LONG_AGO)
                    choice = replace(choice, holds=holds)
                if not choice.only_lifts:
                    messages += messages_of(member, plan, choice, edition)
        return messages

    def difference(self, messages: list[Message], *, ring: bool = False) -> Difference:
        """What to do so that the partner shows these messages too, and nothing out of date.

        With `ring`, no broadcast keeps the serial of an earlier one.
        """
        if not self.history:
            return Difference(messages, list(self._liftings_of_unseen_warnings()))
        result = Difference()
        absent = self._absent(messages)
        result.withdrawn = list(self._withdrawn(absent))
        # What a withdrawn delivery was going to replace is still there.
        ending = {row.id for row, _ in result.withdrawn}
        shown = still_shown(
            [r._replace(withdrawing=True) if r.id in ending else r for r in self.history]
        )
        again = {
            (m.member.id, m.choice.item.number, m.shown.part)
            for m in messages
            if not m.choice.holds
        }
        outdated = [r for r in shown if self._is_outdated(r) or _slot(r) in again]
        staying = {row.id for row in outdated if self._waits_for(row, absent)}
        free = [row for row in outdated if row.id not in staying]
        if self.partner.channel is Channel.CELL_BROADCAST and not ring:
            messages = self._keeping_serials(messages, free)
        going = [message for message in messages if message.warns and not message.choice.holds]
        if going and self.partner.channel in READ_AT_LEISURE:
            going[-1].replaces += free
        elif going:
            updated = [row for row in free if not self._is_over(row)]
            staying |= {row.id for row in pair(going, updated)}
        replaced = {row.id for message in going for row in message.replaces}
        result.messages = messages
        result.old_stays = bool(staying)
        result.stops = self._stops(
            [row for row in free if row.id not in staying and row.id not in replaced]
        )
        result.stops += self._liftings_for_those_not_told(result.stops)
        if self.partner.channel in READ_AT_LEISURE and (going or result.stops):
            self._drop_waiting_stops(result, going)
        last = max((message.choice.expires for message in going), default=self._now)
        for row in (
            row for row in self._warnings if row.id in staying or row.id in replaced or is_open(row)
        ):
            until = max((one.expires for one in self._waits_for(row, absent)), default=last)
            if self._now < until < row.expires and self._is_outdated(row):
                result.look_again[row.id] = until
        return result

    def _is_outdated(self, row: Delivery) -> bool:
        member = self._episode.members[row.alert]
        return member.state is not AlertState.LIVE or _edition(row) != self.edition(member)

    def _is_over(self, row: Delivery) -> bool:
        return self._is_outdated(row) and self._ending(row)[1] in _WITHDRAWN_AS

    def _absent(self, messages: Sequence[Message]) -> dict[str | None, set[_Absent]]:
        """For each township, the warnings that should be up there and are not. None is anywhere."""
        absent = defaultdict(set)

        def note(places: frozenset[str], why: _NotUp, expires: float) -> None:
            for place in places or (None,):
                absent[place].add(_Absent(why, expires))

        for message in messages:
            if message.choice.holds and message.warns:
                note(message.shown.reach, _NotUp.HELD, message.choice.expires)
        coming = {(message.member.id, message.choice.item.number) for message in messages}
        for row in {_slot(row): row for row in self._warnings}.values():
            missed = row.state in (DeliveryState.PENDING, DeliveryState.HELD, DeliveryState.FAILED)
            wanted = row.expires > self._now and not self._is_outdated(row)
            lifts = self._episode.members[row.alert].lifts
            if missed and wanted and not lifts and (row.alert, row.item) not in coming:
                why = _NotUp.HELD if row.state is DeliveryState.HELD else _NotUp.UNDELIVERED
                note(row.shown.reach if row.shown else frozenset(), why, row.expires)
        for member in self._episode.in_force(self._now):
            if self.partner.channel not in member.channels and not member.lifts:
                for choice in self._plans(member).forbidden(self.partner):
                    if live(choice.statements):
                        note(choice.townships | choice.shore, _NotUp.FORBIDDEN, choice.expires)
        return absent

    def _waits_for(self, row: Delivery, absent: dict[str | None, set[_Absent]]) -> set[_Absent]:
        """The absent warnings for whose places this old one still serves."""
        if not absent or not self._is_outdated(row) or self._is_over(row):
            return set()
        places = (*row.shown.reach, None) if row.shown and row.shown.reach else tuple(absent)
        return set().union(*(absent.get(place, ()) for place in places))

    def _keeping_serials(self, messages: list[Message], free: Sequence[Delivery]) -> list[Message]:
        on_air = [row for row in free if row.expires > self._now and not self._is_over(row)]
        latest = [m for m in messages if m.member is messages[-1].member]
        if not (on_air and latest) or latest[0].plan.route.setup.routing.ring_on_every_update:
            return messages
        return messages[: -len(latest)] + extended(latest, on_air, received(self.history))

    def _withdrawn(
        self, absent: dict[str | None, set[_Absent]]
    ) -> Iterator[tuple[Delivery, Reason]]:
        for row in filter(is_open, self.history):
            if row.kind is Kind.STOP or not self._is_outdated(row):
                continue
            if row.kind is Kind.HOLD:
                keeps = (
                    row.item != HOLD_NOTICE
                    or self._episode.members[row.alert].state is AlertState.LIVE
                )
            else:
                # An operator is to release the new text, and not the old one.
                spared_by = (
                    {_NotUp.FORBIDDEN}
                    if row.state is DeliveryState.HELD
                    else {_NotUp.FORBIDDEN, _NotUp.HELD}
                )
                keeps = any(one.why in spared_by for one in self._waits_for(row, absent))
            if not keeps:
                yield row, _WITHDRAWN_AS.get(self._ending(row)[1], Reason.SUPERSEDED)

    def _ending(self, row: Delivery) -> tuple[ChainMember, StopCause]:
        """The alert that makes this delivery out of date, and what that means for its places."""
        member = self._episode.members[row.alert]
        by = self._episode.last_word(member)
        if by.state is AlertState.STOPPED:
            return by, StopCause.OPERATOR
        places = row.shown.reach if row.shown else frozenset()
        mine = places & self.partner.townships or places or self.partner.townships
        if by.lifts or (mine and mine <= by.coverage.lifts - by.coverage.reach):
            return by, StopCause.CANCELLED
        if mine and mine <= by.facts.lifted:
            liftings = (m for m in self._episode.members.values() if m.coverage.lifts & mine)
            return max(liftings, key=lambda m: m.sent, default=by), StopCause.CANCELLED
        # A county that leaves the land warning has left it, though it may lie on a warned sea.
        still = by.coverage.warned if row.shown and row.shown.townships else by.coverage.reach
        placed = by.coverage.reach and not by.coverage.unplaced
        left = self.partner.townships and placed and still.isdisjoint(self.partner.townships)
        return by, StopCause.OUT_OF_AREA if left else StopCause.REPLACED

    def _stops(self, rows: Sequence[Delivery]) -> list[Stop]:
        alike = defaultdict(list)
        for row in rows:
            by, cause = self._ending(row)
            alike[by.id, cause].append(row)
        return [Stop(self._episode.members[by], cause, rows) for (by, cause), rows in alike.items()]

    def _liftings_for_those_not_told(self, stops: Sequence[Stop]) -> Iterator[Stop]:
        """A partner whose text came down for a milder Update still has to hear that it is over."""
        said = [
            row
            for row in self.history
            if row.kind is not Kind.HOLD and (row.reached or is_open(row))
        ]
        got = received(self.history)
        if stops or not got or not said or said[-1].cause in (None, *_OVER):
            if not got:
                yield from self._liftings_of_unseen_warnings()
            return
        by = self._episode.last_word(self._episode.members[got[-1].alert])
        if not by.lifts:
            by = next(
                (
                    m
                    for m in self._liftings
                    if by in self._episode.before(m) and by.state is not AlertState.LIVE
                ),
                by,
            )
        if by in self._liftings:
            yield Stop(by, StopCause.CANCELLED, got[-1:])

    def _liftings_of_unseen_warnings(self) -> Iterator[Stop]:
        """The warning never passed through here, but its readers may have had it elsewhere."""
        for member in self._liftings if self.partner.channel in READ_AT_LEISURE else ():
            # A list of all the counties says nothing of any one of them.
            everywhere = len(member.coverage.lifts) == len(atlas().townships)
            unseen = member.facts.after_warning is None and not member.facts.site_only
            if (
                unseen
                and not (everywhere and self.partner.townships)
                and self._plans(member).choices(self.partner)
            ):
                yield Stop(member, StopCause.CANCELLED, ())

    @cached_property
    def _liftings(self) -> list[ChainMember]:
        """Those that stand, and of which the partner has had no stop."""
        told = {row.alert for row in self.history if row.kind is Kind.STOP}
        members = self._episode.members.values()
        return [m for m in members if m.lifts and m.state is AlertState.LIVE and m.id not in told]

    def _drop_waiting_stops(self, result: Difference, going: Sequence[Message]) -> None:
        """A reader must not be told 解除 after newer news, which never waits for a stop."""
        waiting = [row for row in self.history if row.kind is Kind.STOP and is_open(row)]
        result.withdrawn += [(row, Reason.OVERTAKEN) for row in waiting]
        ids = {id_ for row in waiting for id_ in row.replaces or ()}
        targets = [row for row in self._warnings if row.id in ids]
        if going:
            going[-1].replaces += targets
        else:
            last = result.stops[-1]
            rest = [row for row in targets if row not in last.targets]
            result.stops[-1] = last._replace(targets=[*rest, *last.targets])


def _edition(row: Delivery) -> int:
    return row.shown.edition if row.shown else 0


def _slot(row: Delivery) -> tuple[int, int, int]:
    """Equal for the deliveries of one message: the first, and its replays."""
    return row.alert, row.item, row.shown.part if row.shown else 0
