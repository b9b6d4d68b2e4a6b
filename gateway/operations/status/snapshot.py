"""What the store says at the time of a scrape. No query's cost grows with the store's size."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from gateway.config.sources import SourceSettings
from gateway.delivery.dispatch.link_tests import link_states
from gateway.delivery.sources.freshness import SourceState, source_states
from gateway.operations.status.open_items import unacknowledged_misses
from gateway.store.audit_entry import Event
from gateway.store.database import ReadConnection
from gateway.store.problems import open_problems
from gateway.store.queries import queue, status
from gateway.store.records import LinkState
from gateway.store.schema import DeliveryState

ARRIVALS = (Event.RECEIVED, Event.DUPLICATE, Event.CONFLICT)
LOSSES = (DeliveryState.FAILED, DeliveryState.EXPIRED)


@dataclass
class EventCounts:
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
    misses: Counter[str]
    """Those on the board, by cause."""
    problems: Counter[str]
    """By code."""
    paused: Sequence[str]
    links: Mapping[str, LinkState]
    sources: Sequence[SourceState]
    counts: EventCounts


def start_counting(connection: ReadConnection) -> EventCounts:
    return EventCounts(status.last_seq(connection))


def read_snapshot(
    sources: Sequence[SourceSettings], before: EventCounts, now: float, connection: ReadConnection
) -> Snapshot:
    waiting: Counter[str] = Counter()
    since: dict[str, float] = {}
    for backlog in status.backlogs(connection):
        waiting[backlog.partner], since[backlog.partner] = backlog.size, backlog.since
    for row in queue.in_flight(connection):
        waiting[row.partner] += 1
        since[row.partner] = min(row.created_at, since.get(row.partner, row.created_at))
    return Snapshot(
        waiting,
        since,
        status.held_counts(connection),
        Counter(miss.cause for miss in unacknowledged_misses(connection)),
        Counter(problem.code for problem in open_problems(connection)),
        status.paused(connection),
        link_states(connection),
        source_states(connection, sources, now),
        _counted_on(before, connection),
    )


def _counted_on(before: EventCounts, connection: ReadConnection) -> EventCounts:
    counts = start_counting(connection)
    counts.arrivals += before.arrivals
    counts.refusals += before.refusals
    counts.losses += before.losses
    counts.auth_failures = before.auth_failures
    for row in status.count_entries(connection, after=before.seq, kinds=ARRIVALS, states=LOSSES):
        if row.kind in ARRIVALS:
            counts.arrivals[row.kind] += row.entries
        elif row.partner and row.state:
            counts.losses[row.partner, row.state] += row.entries
    for entry in status.refusals(connection, after=before.seq):
        if "source" in entry:
            counts.refusals[entry["source"]] += 1
        else:
            counts.auth_failures += entry.get("count", 1)
    return counts
