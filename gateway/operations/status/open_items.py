"""What waits for a person: holds, and the troubles that nobody has acknowledged yet."""

from dataclasses import dataclass
from enum import StrEnum, auto
from functools import partial
from itertools import groupby
from typing import Any

from gateway.operations.values import Time
from gateway.store.audit_entry import Event
from gateway.store.database import ReadConnection
from gateway.store.key_values import recall, remember
from gateway.store.queries import status
from gateway.store.queries.status import HeldDelivery
from gateway.store.transaction import Transaction

COUNTED = 1000
_LISTED = 10
_HELD_LISTED = 500
_OWNER = "acknowledged"


class Trouble(StrEnum):
    CONFLICTS = auto()
    REFUSALS = auto()
    FAILURES = auto()


_LATEST = {
    Trouble.CONFLICTS: partial(status.latest_of_kind, kind=Event.CONFLICT),
    Trouble.REFUSALS: partial(status.latest_of_kind, kind=Event.REFUSED),
    Trouble.FAILURES: partial(status.latest_undelivered),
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


def troubles(connection: ReadConnection, kind: Trouble) -> Troubles:
    seen = recall(connection, _OWNER, kind) or 0
    found = _LATEST[kind](connection, after=seen, listed=_LISTED, counted=COUNTED)
    latest = [e.body | {"alert_key": e.alert_key, "title": e.title} for e in found.entries]
    return Troubles(found.total, max((e.seq for e in found.entries), default=seen), latest)


def acknowledge(tx: Transaction, kind: Trouble, through: int, actor: str, why: str | None) -> None:
    """Clear the board for every operator. What came after `through` stays."""
    through = min(through, tx.audit_seq)
    if through > (recall(tx, _OWNER, kind) or 0):
        remember(tx, _OWNER, kind, through)
        tx.audit(Event.ACKNOWLEDGED, actor=actor, what=kind, through=through, why=why)


def holds(connection: ReadConnection, now: float, alert_id: int | None = None) -> list[Hold]:
    """List what is held, of one alert or of all, newest first."""
    held = status.held(connection, now, _HELD_LISTED, alert_id)
    rows = sorted(held, key=lambda row: (_text_of(row), row.partner))
    return [_hold(list(alike)) for _, alike in groupby(rows, key=_text_of)]


def _text_of(row: HeldDelivery) -> tuple[int, int]:
    return -row.alert, row.item


def _hold(rows: list[HeldDelivery]) -> Hold:
    first, kept = rows[0], rows[0].held
    return Hold(
        alert=first.alert_key,
        sender=first.sender,
        identifier=first.identifier,
        title=first.title,
        status=first.status,
        text=kept.text,
        message_id=kept.message_id,
        reasons=list(dict.fromkeys(hold for row in rows for hold in row.held.holds)),
        partners=[row.partner for row in rows],
        held_at=first.created_at,
        expires=first.expires,
    )
