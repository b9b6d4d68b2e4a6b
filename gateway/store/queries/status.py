"""What the board, the console and the metrics show.

None of these reads more as the store grows, except that a queue is counted.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import orjson
from sqlalchemy import ColumnElement, Executable, TextClause, func, select

from gateway.alerts.bulletin.episode_facts import EpisodeFacts
from gateway.store.audit_entry import Event
from gateway.store.database import Database
from gateway.store.queries.alerts import COVERAGE, FACTS
from gateway.store.queries.columns import read_as, select_fields, unindexed
from gateway.store.records import Coverage, HeldText
from gateway.store.schema import (
    UNDELIVERED,
    DeliveryState,
    alerts,
    audit,
    blobs,
    deliveries,
    head,
)


class ListedAlert(NamedTuple):
    """The part of an alert's row that lists show."""

    id: int
    key: str
    sender: str
    identifier: str
    sent: float
    status: str
    msg_type: str
    scope: str
    title: str
    level: str
    lifts: bool
    source: str
    received_at: float
    expires: float
    state: str
    reason: str | None
    replaced_by: str | None
    coverage: Coverage
    facts: EpisodeFacts


class HeldDelivery(NamedTuple):
    """A held delivery, and the alert that it belongs to."""

    alert: int
    alert_key: str
    sender: str
    identifier: str
    title: str
    status: str
    item: int
    partner: str
    held: HeldText
    created_at: float
    expires: float


class Backlog(NamedTuple):
    """A partner's deliveries that wait for an attempt."""

    partner: str
    size: int
    since: float


class LoggedEntry(NamedTuple):
    """An audit entry, and the alert that it is about, if any."""

    seq: int
    at: float
    body: dict[str, Any]
    alert_key: str | None
    title: str | None


class LatestEntries(NamedTuple):
    total: int
    """Counting stops at the limit that was asked for."""
    entries: list[LoggedEntry]
    """Newest first."""


class FailureRun(NamedTuple):
    since: float
    until: float
    whole: bool
    """False if it may have begun before the entries that were read."""


class EntryCount(NamedTuple):
    kind: str
    partner: str | None
    state: str | None
    entries: int


LISTED_ALERTS = select_fields(ListedAlert._fields, alerts, coverage=COVERAGE, facts=FACTS)
_ENTRIES = select_fields(
    LoggedEntry._fields,
    audit,
    alerts,
    body=read_as(orjson.loads, audit.c.body),
    alert_key=alerts.c.key,
).outerjoin_from(audit, alerts, alerts.c.id == audit.c.alert)
_HELD = deliveries.c.state == DeliveryState.HELD
# Ids rise with time, so the index alone finds the oldest: one row is read for each partner.
_QUEUES = (
    select(deliveries.c.partner, func.count().label("size"), func.min(deliveries.c.id).label("id"))
    .where(deliveries.c.due.is_not(None))
    .group_by(deliveries.c.partner)
    .subquery()
)
_BACKLOGS = select_fields(
    Backlog._fields, partner=_QUEUES.c.partner, size=_QUEUES.c.size, since=deliveries.c.created_at
).join_from(_QUEUES, deliveries, deliveries.c.id == _QUEUES.c.id)


def paused(database: Database) -> list[str]:
    """Find what operators have paused: partners' names, and the name for all carriers."""
    return list(database.execute(select(head.c.paused)).scalar_one())


def backlogs(database: Database) -> list[Backlog]:
    return list(map(Backlog._make, database.execute(_BACKLOGS)))


def held_counts(database: Database) -> dict[str, int]:
    """Count the held deliveries of each partner."""
    partner = unindexed(deliveries.c.partner).label("holder")
    query = select(partner, func.count().label("size")).where(_HELD).group_by("holder")
    return {row.holder: row.size for row in database.execute(query)}


def held(database: Database, now: float, most: int, alert_id: int | None) -> list[HeldDelivery]:
    """Find the newest held deliveries that have not expired, of one alert or of all."""
    text = read_as(_held_text, deliveries.c.envelope)
    query = (
        select_fields(HeldDelivery._fields, deliveries, alerts, alert_key=alerts.c.key, held=text)
        .join_from(deliveries, alerts, alerts.c.id == deliveries.c.alert)
        .where(_HELD, deliveries.c.expires > now)
        .order_by(deliveries.c.id.desc())
        .limit(most)
    )
    if alert_id is not None:
        query = query.where(deliveries.c.alert == alert_id)
    return list(map(HeldDelivery._make, database.execute(query)))


def alerts_by_id(database: Database, ids: Collection[int]) -> list[ListedAlert]:
    return _alerts(database, LISTED_ALERTS.where(alerts.c.id.in_(ids)))


def latest_of_chain(database: Database, chain: int, most: int) -> list[ListedAlert]:
    """List the chain's alerts, the last sent first."""
    query = LISTED_ALERTS.where(alerts.c.chain == chain).order_by(
        alerts.c.sent.desc(), alerts.c.id.desc()
    )
    return _alerts(database, query.limit(most))


def blob(database: Database, blob_id: int) -> bytes | None:
    return database.execute(select(blobs.c.body).where(blobs.c.id == blob_id)).scalar()


def last_seq(database: Database) -> int:
    """Find the number of the audit log's last entry."""
    return int(database.execute(select(head.c.audit_seq)).scalar_one())


def entries(database: Database, seqs: Collection[int]) -> list[LoggedEntry]:
    """Read these audit entries, newest first."""
    query = _ENTRIES.where(audit.c.seq.in_(seqs)).order_by(audit.c.seq.desc())
    return list(map(LoggedEntry._make, database.execute(query)))


def count_entries_about(database: Database, alert_id: int) -> int:
    return database.execute(select(func.count()).where(audit.c.alert == alert_id)).scalar_one()


def entries_about(database: Database, alert_id: int, first: int, last: int) -> list[LoggedEntry]:
    """Read so many of the alert's first audit entries and of its last, oldest first."""
    seqs = select(audit.c.seq).where(audit.c.alert == alert_id)
    ends = (seqs.order_by(audit.c.seq).limit(first), seqs.order_by(audit.c.seq.desc()).limit(last))
    return entries(database, {seq for end in ends for seq in database.execute(end).scalars()})[::-1]


def last_attempt_and_failure(database: Database, partner: str, look_back: int) -> list[LoggedEntry]:
    """Find, among the partner's latest entries, its last attempt and the last that went wrong."""
    own = select(audit.c.seq, audit.c.kind, audit.c.state).where(audit.c.partner == partner)
    rows = database.execute(own.order_by(audit.c.seq.desc()).limit(look_back))
    attempts = [row for row in rows if row.kind == Event.ATTEMPT]
    failures = [row for row in attempts if row.state != DeliveryState.DELIVERED]
    return entries(database, [row.seq for row in attempts[:1] + failures[:1]])


def failure_run(database: Database, partner: str, look_back: int, gap: float) -> FailureRun | None:
    """Find the failed attempts with which the partner's latest entries end, if they do.

    A success ends the run, and so do `gap` seconds without an attempt.
    """
    own = select(*audit.c["at", "kind", "state"]).where(audit.c.partner == partner)
    rows = database.execute(own.order_by(audit.c.seq.desc()).limit(look_back)).all()
    times: list[float] = []
    whole = len(rows) < look_back
    for row in (row for row in rows if row.kind == Event.ATTEMPT):
        if row.state == DeliveryState.DELIVERED or (times and times[-1] - row.at > gap):
            whole = True
            break
        times.append(row.at)
    return FailureRun(times[-1], times[0], whole) if times else None


def last_pause(database: Database, partner: str | None) -> LoggedEntry | None:
    """Find the entry that last paused this partner or, for None, all cell broadcast."""
    whose = func.coalesce(audit.c.partner, "") == (partner or "")
    query = select(audit.c.seq).where(audit.c.kind == Event.PAUSED, whose)
    seqs = database.execute(query.order_by(audit.c.seq.desc()).limit(1)).scalars().all()
    return next(iter(entries(database, seqs)), None)


def entries_since(
    database: Database, since: float, kinds: Collection[str], most: int, *, by_people: bool = False
) -> list[LoggedEntry]:
    """Read the latest entries of these kinds since a time, newest first."""
    first = select(audit.c.seq).where(audit.c.at >= since).order_by(audit.c.at).limit(1)
    query = select(audit.c.seq).where(
        audit.c.kind.in_(kinds), audit.c.seq >= first.scalar_subquery()
    )
    if by_people:
        query = query.where(audit.c.actor.is_not(None))
    seqs = database.execute(query.order_by(audit.c.seq.desc()).limit(most)).scalars().all()
    return entries(database, seqs)


def latest_of_kind(
    database: Database, kind: Event, *, after: int, listed: int, counted: int
) -> LatestEntries:
    return _latest(database, audit.c.kind == kind, after, listed, counted)


def latest_undelivered(
    database: Database, *, after: int, listed: int, counted: int
) -> LatestEntries:
    """Find the entries that left a delivery failed or expired."""
    return _latest(database, UNDELIVERED, after, listed, counted)


def count_entries(
    database: Database, *, after: int, kinds: Collection[str], states: Collection[str]
) -> list[EntryCount]:
    """Count the entries since `after` that have one of these kinds, or one of these states."""
    wanted = unindexed(audit.c.kind).in_(kinds) | audit.c.state.in_(states)
    query = select_fields(EntryCount._fields, audit, entries=func.count())
    query = query.where(audit.c.seq > after, wanted).group_by(*audit.c["kind", "partner", "state"])
    return list(map(EntryCount._make, database.execute(query)))


def refusals(database: Database, *, after: int) -> list[dict[str, Any]]:
    """Read the bodies of the entries since `after` that record a refusal."""
    query = select(audit.c.body).where(audit.c.seq > after, audit.c.kind == Event.REFUSED)
    return list(map(orjson.loads, database.execute(query).scalars()))


def _held_text(stored: str) -> HeldText:
    return HeldText(**orjson.loads(stored))


def _alerts(database: Database, query: Executable) -> list[ListedAlert]:
    return list(map(ListedAlert._make, database.execute(query)))


def _latest(
    database: Database,
    which: ColumnElement[bool] | TextClause,
    after: int,
    listed: int,
    counted: int,
) -> LatestEntries:
    newest = select(audit.c.seq).where(which, audit.c.seq > after).order_by(audit.c.seq.desc())
    count = select(func.count()).select_from(newest.limit(counted).subquery())
    seqs = database.execute(newest.limit(listed)).scalars().all()
    return LatestEntries(database.execute(count).scalar_one(), entries(database, seqs))
