"""Which alerts of an episode are in force, and where. Their order of arrival does not matter."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from gateway.alerts.cap.model import MsgType, Scope
from gateway.store.records import ChainMember
from gateway.store.schema import AlertState

LEEWAY = 3600
"""Seconds by which the time in a reference may be off. CWA's are often off by one."""

_Node = int | str
"""An alert's id, or the name of one that is cited and has not arrived."""


class Fate(NamedTuple):
    ended_by: ChainMember | None = None
    lifted: frozenset[str] = frozenset()
    """The townships where it is lifted, if it goes on elsewhere."""


class Episode:
    def __init__(self, members: Iterable[ChainMember]) -> None:
        self.members = {member.id: member for member in members}
        self._by_key = {member.key: member for member in self.members.values()}
        self._by_name: defaultdict[str, list[ChainMember]] = defaultdict(list)
        self._cites: defaultdict[_Node, set[_Node]] = defaultdict(set)
        self._related: defaultdict[_Node, set[_Node]] = defaultdict(set)
        self._enders: defaultdict[_Node, set[_Node]] = defaultdict(set)
        if len(self.members) > 1:
            self._connect()

    def in_force(self, now: float) -> list[ChainMember]:
        return [m for m in self.members.values() if m.state is AlertState.LIVE and m.expires > now]

    def is_orphan(self, member: ChainMember) -> bool:
        """Whether it is an Update or a lifting whose references all lead nowhere."""
        follows = member.lifts or member.msg_type == MsgType.UPDATE
        return follows and self._cites[member.id].isdisjoint(self.members)

    def cites_a_missed_alert(self, member: ChainMember) -> bool:
        return any(isinstance(node, str) for node in self._cites[member.id])

    def before(self, member: ChainMember) -> list[ChainMember]:
        """The related alerts that it follows and may end, the earliest first."""
        found = (m for m in self._relatives(member) if self._follows(member, m))
        return sorted(found, key=_order)

    def fate(self, member: ChainMember) -> Fate:
        """What the episode's other alerts have done to this one."""
        cited = _reachable(self._cites, member.id)
        citing = self._members(_reachable(self._enders, member.id) - {member.id})
        # If alerts cite each other, the latest stays in force.
        enders = [m for m in citing if m.id not in cited or _order(m) > _order(member)]
        reach, lifted = member.coverage.reach, frozenset[str]()
        for later in sorted(self._relatives(member), key=_order):
            if later.id in cited or later.sent < member.sent or not _may_end(later, member):
                continue
            if _updates(later, member):
                enders.append(later)
            elif _lifts(later, member):
                lifted |= later.coverage.lifts & reach
                if not later.coverage.lifts or reach <= lifted:
                    enders.append(later)
        return Fate(max(enders, key=_order)) if enders else Fate(lifted=lifted)

    def last_word(self, member: ChainMember) -> ChainMember:
        """The alert that has taken this one's place by now; itself if none has."""
        seen = {member.id}
        while (later := self._by_key.get(member.replaced_by or "")) and later.id not in seen:
            seen.add(later.id)
            member = later
        return member

    def _connect(self) -> None:
        members = self.members.values()
        for member in members:
            self._by_name[member.citation.name].append(member)
        for member in members:
            for name, sent in member.cites:
                self._cites[member.id].update(self._resolve(name, sent, member))
        for member in members:
            meant = list(self._meant_by(member))
            for other in self._cites[member.id] | {m.id for m in meant}:
                self._related[member.id].add(other)
                self._related[other].add(member.id)
            for ended in self._ended_by(member, meant):
                self._enders[ended].add(member.id)

    def _resolve(self, name: str, sent: float, citing: ChainMember) -> list[_Node]:
        """The alert with this name and the nearest `sent`, or else the name alone."""
        # Some agencies use an identifier again, so a near miss must not take a later alert.
        misses = {
            member.id: abs(member.sent - sent)
            for member in self._by_name[name]
            if member is not citing and (member.sent == sent or member.sent <= citing.sent)
        }
        least = min([LEEWAY, *misses.values()])
        return [id_ for id_, miss in misses.items() if miss == least] or [name]

    def _meant_by(self, member: ChainMember) -> Iterator[ChainMember]:
        """What an alert follows without citing it: by its event number, or by its own name."""
        for namesake in self._by_name[member.citation.name]:
            if namesake.sent == member.sent and namesake.id < member.id:
                yield namesake  # a relay's altered copy, which came before the agency's own
        if self.is_orphan(member):
            names = _names_in(member)
            for other in self.members.values():
                same_event = member.event_number and member.event_number == other.event_number
                if (same_event or other.citation.name in names) and self._follows(member, other):
                    yield other

    def _ended_by(self, member: ChainMember, meant: Iterable[ChainMember]) -> set[_Node]:
        """What it cites, and what a private alert between them could not end by itself.

        An Update also ends the alerts in `meant`, except an Update that only shares its event
        number. That counts as uncited, whether or not the missed bulletin arrives later.
        """
        ended: set[_Node] = set()
        frontier = self._members(self._cites[member.id])
        if not member.lifts:
            named = _names_in(member)
            frontier += (m for m in meant if not m.cites or m.citation.name in named)
        while frontier:
            other = frontier.pop()
            if other.id not in ended and _may_end(member, other):
                ended.add(other.id)
                if other.scope != Scope.PUBLIC and member.scope == Scope.PUBLIC:
                    frontier += self._members(self._cites[other.id])
        return ended

    def _follows(self, member: ChainMember, other: ChainMember) -> bool:
        earlier = other.sent <= member.sent if member.lifts else _order(other) < _order(member)
        return _may_end(member, other) and (earlier or other.id in self._cites[member.id])

    def _relatives(self, member: ChainMember) -> list[ChainMember]:
        return self._members(_reachable(self._related, member.id) - {member.id})

    def _members(self, nodes: Iterable[_Node]) -> list[ChainMember]:
        return [self.members[node] for node in nodes if isinstance(node, int)]


def _order(member: ChainMember) -> tuple[float, int]:
    return member.sent, member.id


def _names_in(member: ChainMember) -> set[str]:
    return {member.citation.name, *(name for name, _ in member.cites)}


def _updates(later: ChainMember, member: ChainMember) -> bool:
    """Real typhoon bulletins cite those of hours before, so an Update needs only a common place."""
    if later.msg_type != MsgType.UPDATE or later.lifts or _order(later) < _order(member):
        return False
    # An AllClear beside live infos applies only to its own places.
    own, theirs = (
        m.coverage if m.lifts else replace(m.coverage, lifts=frozenset()) for m in (member, later)
    )
    return own.meets(theirs)


def _lifts(later: ChainMember, member: ChainMember) -> bool:
    """Only a warning is lifted: the Cancel of a false alarm must not cut its correction short."""
    in_part = later.msg_type == MsgType.UPDATE and bool(later.coverage.lifts)
    return (later.lifts or in_part) and not (member.lifts or member.facts.correction)


def _may_end(member: ChainMember, other: ChainMember) -> bool:
    """An exercise cannot end a real warning, nor a private message a public one."""
    public_enough = member.scope == Scope.PUBLIC or other.scope != Scope.PUBLIC
    return member.id != other.id and member.status == other.status and public_enough


def _reachable(edges: Mapping[_Node, set[_Node]], start: _Node) -> set[_Node]:
    """Find the nodes that one edge or more lead to from `start`."""
    found: set[_Node] = set()
    frontier = [start]
    while frontier:
        new = edges.get(frontier.pop(), set()) - found
        found |= new
        frontier += new
    return found
