"""Public warnings that did not reach someone, as the audit log records them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson
from sqlalchemy import ColumnElement, Executable, TextClause, bindparam, select

from channel_adapters import Channel, Kind
from gateway.store.audit_entry import Event
from gateway.store.database import Database
from gateway.store.queries.columns import unindexed
from gateway.store.schema import (
    UNDELIVERED,
    AlertState,
    DeliveryState,
    alerts,
    audit,
    deliveries,
    head,
)

MOST = 1000


class LoggedMiss(NamedTuple):
    seq: int
    at: float
    alert: int
    alert_key: str
    sender: str
    identifier: str
    title: str
    counties: str
    cause: str
    partners: Sequence[str]
    areas: Sequence[str]
    other_alert: str | None


class NewMisses(NamedTuple):
    through: int
    """The last audit entry that was looked at."""
    misses: list[LoggedMiss]


def _entries(which: ColumnElement[bool] | TextClause) -> Executable:
    found = select(*audit.c["seq", "at", "alert", "delivery", "body"])
    found = found.where(which, audit.c.seq > bindparam("after"))
    latest = found.order_by(audit.c.seq.desc()).limit(MOST).subquery()
    return (
        select(
            *latest.c["seq", "at", "alert", "body"],
            *alerts.c["key", "sender", "identifier", "title", "counties", "public"],
            deliveries.c.kind,
        )
        .join_from(latest, alerts, alerts.c.id == latest.c.alert)
        .outerjoin(deliveries, deliveries.c.id == latest.c.delivery)
        .order_by(latest.c.seq.desc())
    )


_MISSED = _entries(audit.c.kind == Event.MISSED)
_UNDELIVERED = _entries(UNDELIVERED)


def recorded_after(database: Database, seq: int) -> list[LoggedMiss]:
    """Find the latest misses after this audit entry, newest first. Not the failed deliveries."""
    return list(map(_miss, database.execute(_MISSED, {"after": seq})))


def since(database: Database, seq: int, *, from_time: float, until: float) -> NewMisses:
    """Find the misses after this audit entry, with the failed deliveries, oldest first."""
    rows = [
        row
        for query in (_MISSED, _UNDELIVERED)
        for row in database.execute(query, {"after": seq})
        if row.at <= until
    ]
    rows.sort(key=lambda row: row.seq)
    # A notice to a desk that failed would otherwise call for another.
    wanted = (r for r in rows if r.public and r.kind != Kind.HOLD and r.at >= from_time)
    return NewMisses(rows[-1].seq if rows else seq, list(map(_miss, wanted)))


def still_open(database: Database, found: Sequence[LoggedMiss]) -> list[LoggedMiss]:
    """Leave out those that have ended: the pause is over, or the agency's own push has come."""
    ids = {miss.alert for miss in found if miss.cause == "waits_in_pause"}
    waiting = _waiting_in_a_pause(database, ids) if ids else set()
    ids = {miss.alert for miss in found if miss.cause == "source_not_allowed"}
    barred = _still_barred(database, ids) if ids else set()
    open_ = {"waits_in_pause": waiting, "source_not_allowed": barred}
    return [miss for miss in found if miss.cause not in open_ or miss.alert in open_[miss.cause]]


def _waiting_in_a_pause(database: Database, ids: set[int]) -> set[int]:
    paused = database.execute(select(head.c.paused)).scalar_one()
    query = select(*deliveries.c["alert", "partner", "channel"]).where(
        deliveries.c.alert.in_(ids),
        deliveries.c.kind == Kind.SHOW,
        unindexed(deliveries.c.state) == DeliveryState.PENDING,
    )
    rows = database.execute(query)
    return {row.alert for row in rows if row.partner in paused or f"*{row.channel}" in paused}


def _still_barred(database: Database, ids: set[int]) -> set[int]:
    query = select(alerts.c.id, alerts.c.channels)
    rows = database.execute(query.where(alerts.c.id.in_(ids), alerts.c.state == AlertState.LIVE))
    return {row.id for row in rows if Channel.CELL_BROADCAST not in row.channels}


def _miss(row: Any) -> LoggedMiss:
    entry = orjson.loads(row.body)
    failed = entry["kind"] != Event.MISSED
    return LoggedMiss(
        seq=row.seq,
        at=row.at,
        alert=row.alert,
        alert_key=row.key,
        sender=row.sender,
        identifier=row.identifier,
        title=row.title,
        counties=row.counties,
        cause="not_delivered" if failed else entry["cause"],
        partners=[entry["partner"]] if failed else entry.get("partners", ()),
        areas=entry.get("areas", ()),
        other_alert=entry.get("other_alert"),
    )
