"""What waits for a person: holds, and the troubles that nobody has acknowledged yet."""

from dataclasses import dataclass
from enum import StrEnum, auto
from itertools import groupby
from typing import Any

import orjson
from sqlalchemy import ColumnElement, Connection, Row, TextClause, func, select

from gateway.operations.values import Time
from gateway.store.audit_entry import Event
from gateway.store.key_values import recall, remember
from gateway.store.schema import UNDELIVERED, DeliveryState, alerts, audit, deliveries
from gateway.store.transaction import Transaction

COUNTED = 1000
_LISTED = 10
_HELD_LISTED = 500
_OWNER = "acknowledged"


class Trouble(StrEnum):
    CONFLICTS = auto()
    REFUSALS = auto()
    FAILURES = auto()


_ENTRIES: dict[Trouble, ColumnElement[bool] | TextClause] = {
    Trouble.CONFLICTS: audit.c.kind == Event.CONFLICT,
    Trouble.REFUSALS: audit.c.kind == Event.REFUSED,
    Trouble.FAILURES: UNDELIVERED,
}


@dataclass(frozen=True, slots=True)
class Troubles:
    count: int
    """It stops at 1,000."""
    through: int
    """The `seq` of the newest. Acknowledge through it."""
    latest: list[dict[str, Any]]
    """Audit entries, newest first, each with the `alert_key` and `title` of its alert."""


@dataclass(frozen=True, slots=True)
class Hold:
    """One text of one alert, held for one or more carriers."""

    alert: str
    sender: str
    identifier: str
    title: str
    status: str
    text: str
    message_id: int
    reasons: list[str]
    partners: list[str]
    held_at: Time
    expires: Time


def troubles(connection: Connection, kind: Trouble) -> Troubles:
    seen = recall(connection, _OWNER, kind) or 0
    unseen = select(audit.c.seq).where(_ENTRIES[kind], audit.c.seq > seen)
    newest = unseen.order_by(audit.c.seq.desc())
    count = connection.execute(select(func.count()).select_from(newest.limit(COUNTED).subquery()))
    listed = connection.execute(newest.limit(_LISTED)).scalars().all()
    rows = connection.execute(
        select(audit.c.body, alerts.c.key, alerts.c.title)
        .outerjoin(alerts, alerts.c.id == audit.c.alert)
        .where(audit.c.seq.in_(listed))
        .order_by(audit.c.seq.desc())
    )
    latest = [orjson.loads(row.body) | {"alert_key": row.key, "title": row.title} for row in rows]
    return Troubles(count.scalar_one(), max(listed, default=seen), latest)


def acknowledge(tx: Transaction, kind: Trouble, through: int, actor: str, why: str | None) -> None:
    """For every operator. What has happened after `through` stays on the board."""
    through = min(through, tx.audit_seq)
    if through > (recall(tx, _OWNER, kind) or 0):
        remember(tx, _OWNER, kind, through)
        tx.audit(Event.ACKNOWLEDGED, actor=actor, what=kind, through=through, why=why)


def holds(connection: Connection, now: float, alert_id: int | None = None) -> list[Hold]:
    """Newest first."""
    query = (
        select(
            *deliveries.c["alert", "item", "partner", "envelope", "created_at", "expires"],
            *alerts.c["key", "sender", "identifier", "title", "status"],
        )
        .join(alerts, alerts.c.id == deliveries.c.alert)
        .where(deliveries.c.state == DeliveryState.HELD, deliveries.c.expires > now)
        .order_by(deliveries.c.id.desc())
        .limit(_HELD_LISTED)
    )
    if alert_id is not None:
        query = query.where(deliveries.c.alert == alert_id)
    rows = sorted(connection.execute(query), key=lambda row: (_text_of(row), row.partner))
    return [_hold(list(alike)) for _, alike in groupby(rows, key=_text_of)]


def _text_of(row: Row[Any]) -> tuple[int, int]:
    return -row.alert, row.item


def _hold(rows: list[Row[Any]]) -> Hold:
    first, kept = rows[0], rows[0].envelope
    return Hold(
        alert=first.key,
        sender=first.sender,
        identifier=first.identifier,
        title=first.title,
        status=first.status,
        text=kept["text"],
        message_id=kept["message_id"],
        reasons=list(dict.fromkeys(hold for row in rows for hold in row.envelope["holds"])),
        partners=[row.partner for row in rows],
        held_at=first.created_at,
        expires=first.expires,
    )
