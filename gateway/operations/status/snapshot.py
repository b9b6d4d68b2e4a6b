"""What the store says at the time of a scrape. No query's cost grows with the store's size."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import orjson
from sqlalchemy import Connection, func, select

from gateway.config.sources import SourceSettings
from gateway.delivery.dispatch.link_tests import link_states
from gateway.delivery.sources.freshness import SourceState, source_states
from gateway.store.audit_entry import Event
from gateway.store.schema import DeliveryState, audit, deliveries, head

ARRIVALS = (Event.RECEIVED, Event.DUPLICATE, Event.CONFLICT)
LOSSES = (DeliveryState.FAILED, DeliveryState.EXPIRED)

_c = deliveries.c
# Ids rise with time, so the index alone finds the oldest: one row is read for each partner.
_QUEUES = (
    select(_c.partner, func.count().label("size"), func.min(_c.id).label("first"))
    .where(_c.due.is_not(None))
    .group_by(_c.partner)
    .subquery()
)
_WAITING = select(_QUEUES.c.partner, _QUEUES.c.size, _c.created_at).join(
    deliveries, _c.id == _QUEUES.c.first
)
_IN_FLIGHT = select(_c.partner, _c.created_at).where(_c.claimed_by.is_not(None))
# `|| ''` keeps the planner on the index by state.
_HOLDER = (_c.partner + "").label("holder")
_HELD = select(_HOLDER, func.count()).where(_c.state == DeliveryState.HELD).group_by("holder")


@dataclass
class QueueCounts:
    """Counts of the audit entries up to `seq`. Counting there costs an alert nothing."""

    seq: int
    arrivals: Counter[str] = field(default_factory=Counter)
    refusals: Counter[str] = field(default_factory=Counter)
    losses: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By partner and state."""
    auth_failures: int = 0


@dataclass(frozen=True)
class Snapshot:
    waiting: Counter[str]
    waiting_since: Mapping[str, float]
    held: Mapping[str, int]
    paused: Sequence[str]
    links: Mapping[str, Any]
    sources: Sequence[SourceState]
    tally: QueueCounts


def empty_tally(connection: Connection) -> QueueCounts:
    return QueueCounts(connection.execute(select(head.c.audit_seq)).scalar_one())


def read_standing(
    sources: Sequence[SourceSettings], before: QueueCounts, now: float, connection: Connection
) -> Snapshot:
    waiting: Counter[str] = Counter()
    since: dict[str, float] = {}
    for partner, size, created_at in connection.execute(_WAITING):
        waiting[partner], since[partner] = size, created_at
    for partner, created_at in connection.execute(_IN_FLIGHT):
        waiting[partner] += 1
        since[partner] = min(created_at, since.get(partner, created_at))
    return Snapshot(
        waiting,
        since,
        dict(connection.execute(_HELD).all()),
        connection.execute(select(head.c.paused)).scalar_one(),
        link_states(connection),
        source_states(connection, sources, now),
        _counted_on(before, connection),
    )


def _counted_on(before: QueueCounts, connection: Connection) -> QueueCounts:
    tally = empty_tally(connection)
    tally.arrivals += before.arrivals
    tally.refusals += before.refusals
    tally.losses += before.losses
    tally.auth_failures = before.auth_failures
    new, kind = audit.c.seq > before.seq, audit.c.kind + ""
    groups = (audit.c.kind, audit.c.partner, audit.c.state)
    counted = select(*groups, func.count()).where(
        new, kind.in_(ARRIVALS) | audit.c.state.in_(LOSSES)
    )
    for event, partner, state, count in connection.execute(counted.group_by(*groups)):
        if event in ARRIVALS:
            tally.arrivals[event] += count
        elif partner:
            tally.losses[partner, state] += count
    refused = select(audit.c.body).where(new, audit.c.kind == Event.REFUSED)
    for entry in map(orjson.loads, connection.execute(refused).scalars()):
        if "source" in entry:
            tally.refusals[entry["source"]] += 1
        else:
            tally.auth_failures += entry.get("count", 1)
    return tally
