"""The time for which deliveries waited because of a hold or a pause."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from sqlalchemy import Connection, select

from channel_adapters import Kind
from gateway.store.audit_entry import Event
from gateway.store.schema import audit


class Span(NamedTuple):
    """A stretch of time, with both its ends."""

    start: float
    end: float

    @property
    def seconds(self) -> float:
        return max(0.0, self.end - self.start)

    def meets(self, other: "Span") -> bool:
        return self.start <= other.end and other.start <= self.end

    def within(self, other: "Span") -> "Span":
        return Span(max(self.start, other.start), min(self.end, other.end))


class Tried(NamedTuple):
    """The part of a delivery that a report's figures are made of."""

    id: int
    alert: int
    partner: str
    channel: str
    kind: str
    state: str
    reason: str | None
    attempts: int
    replay_of: int | None
    created_at: float
    ended_at: float | None

    def span(self, now: float) -> Span:
        return Span(self.created_at, self.ended_at or now)


def merged(spans: Iterable[Span]) -> list[Span]:
    """Join the spans that meet. The result is in order."""
    joined: list[Span] = []
    for span in sorted(spans):
        if joined and joined[-1].meets(span):
            joined[-1] = Span(joined[-1].start, max(joined[-1].end, span.end))
        else:
            joined.append(span)
    return joined


class Waits:
    """Every release and pause in the audit log. People make them, so they are few."""

    def __init__(self, connection: Connection) -> None:
        self._released: dict[int, float] = {}
        self._pauses: list[tuple[str | None, str | None, Span]] = []
        self._by_partner: dict[tuple[str, str], list[Span]] = {}
        began: dict[tuple[str | None, str | None], float] = {}
        acts = select(*audit.c["seq", "at", "kind", "delivery", "partner", "channel"]).where(
            audit.c.kind.in_((Event.RELEASED, Event.PAUSED, Event.RESUMED))
        )
        for act in sorted(connection.execute(acts), key=lambda act: act.seq):
            target = (act.partner, act.channel)
            if act.kind == Event.RELEASED:
                self._released[act.delivery] = act.at
            elif act.kind == Event.PAUSED:
                began.setdefault(target, act.at)
            else:  # The pause's beginning may be in an archive.
                self._pauses.append((*target, Span(began.pop(target, 0), act.at)))
        self._pauses += [(*target, Span(start, inf)) for target, start in began.items()]

    def pauses(self, partner: str, channel: str) -> list[Span]:
        """List the pauses of the partner itself and of its whole channel."""
        if (partner, channel) not in self._by_partner:
            self._by_partner[partner, channel] = merged(
                span
                for name, whole_channel, span in self._pauses
                if name == partner or (name is None and whole_channel == channel)
            )
        return self._by_partner[partner, channel]

    def is_paused(self, row: Tried, at: float) -> bool:
        return any(pause.start <= at <= pause.end for pause in self._pauses_of(row))

    def kept_back(self, row: Tried, accepted_at: float) -> float:
        """Count the seconds for which a delivery was held or paused before it was accepted."""
        if not (self._released or self._pauses):
            return 0
        free = Span(self._released.get(row.id, row.created_at), accepted_at)
        # What is accepted during a pause was on its way when the pause began.
        over = (pause for pause in self._pauses_of(row) if free.start < pause.end <= accepted_at)
        return free.start - row.created_at + sum(pause.within(free).seconds for pause in over)

    def _pauses_of(self, row: Tried) -> list[Span]:
        return [] if row.kind == Kind.STOP else self.pauses(row.partner, row.channel)
