"""What waits for a person: holds, and the troubles that nobody has acknowledged yet."""

from dataclasses import dataclass
from enum import StrEnum, auto
from functools import partial
from itertools import groupby
from typing import Any

from gateway.alerts.geo.atlas import atlas
from gateway.config.templates import Templates
from gateway.delivery.problems import ProblemWords, words_of
from gateway.errors import StateConflict
from gateway.operations.places import Place, places_of_alerts
from gateway.operations.values import Time
from gateway.store.audit_entry import AlertName, Event
from gateway.store.database import Database, ReadConnection
from gateway.store.key_values import recall, remember
from gateway.store.problems import Values, open_problems
from gateway.store.queries import misses, status
from gateway.store.queries.misses import LoggedMiss
from gateway.store.queries.status import HeldDelivery, LoggedEntry
from gateway.store.transaction import Transaction

COUNTED = 1000
_LISTED = 10
_HELD_LISTED = 500
_OWNER = "acknowledged"
_SINGLE_MISSES = "single_misses"


class Trouble(StrEnum):
    CONFLICTS = auto()
    REFUSALS = auto()
    FAILURES = auto()
    MISSES = auto()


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
    """Audit entries, newest first, each with the `alert_key`, `title` and `place` of its alert."""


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
    place: Place


@dataclass(frozen=True, slots=True)
class OpenMiss:
    """A public warning that did not reach someone that it was meant for."""

    seq: int
    """Of its audit entry. Acknowledge it by this number, or all `misses` through it."""
    at: Time
    alert: str
    sender: str
    identifier: str
    title: str
    cause: str
    places: list[str]
    """The areas that missed it, or else the alert's counties."""
    place: Place
    """Of the whole alert."""
    partners: list[str]
    other_alert: str | None
    what: str
    action: str
    """What happened and what to do, in English."""


@dataclass(frozen=True, slots=True)
class OpenProblem:
    """A problem of the gateway itself."""

    id: int
    at: Time
    code: str
    subject: str
    values: Values
    watched: bool
    """It leaves the board when it is fixed. Any other stays until it is acknowledged."""
    what: str
    action: str
    """What is wrong and what to do, in English."""
    words: ProblemWords
    """`what` and `action`, each in `zh` and `en`."""


def problems(connection: ReadConnection, templates: Templates) -> list[OpenProblem]:
    """List the gateway's own problems, newest first."""
    return [
        OpenProblem(
            id=one.id,
            at=one.at,
            code=one.code,
            subject=one.subject,
            values=one.values,
            watched=bool(one.nodes),
            words=(words := words_of(one, templates)),
            what=words["what"]["en"],
            action=words["action"]["en"],
        )
        for one in reversed(open_problems(connection))
    ]


def unacknowledged_misses(connection: Database) -> list[LoggedMiss]:
    """List the misses that nobody has acknowledged and that still apply, newest first."""
    seen = recall(connection, _OWNER, Trouble.MISSES) or 0
    single = set(recall(connection, _OWNER, _SINGLE_MISSES) or ())
    recorded = misses.recorded_after(connection, seen)
    return misses.still_open(connection, [miss for miss in recorded if miss.seq not in single])


def acknowledge_miss(tx: Transaction, seq: int, actor: str) -> None:
    """Take one item off the board: this miss, and the earlier ones of its alert and cause."""
    found = unacknowledged_misses(tx)
    named = next((miss for miss in found if miss.seq == seq), None)
    if named is None:
        raise StateConflict("no-such-miss", f"There is no open miss {seq}.")
    alike = (m.seq for m in found if (m.alert, m.cause) == (named.alert, named.cause))
    single = {*(recall(tx, _OWNER, _SINGLE_MISSES) or ()), *(n for n in alike if n <= seq)}
    # All before the oldest that stays need not be listed one by one.
    through = min((m.seq - 1 for m in found if m.seq not in single), default=max(single))
    if len(found) < misses.MOST:
        seen = recall(tx, _OWNER, Trouble.MISSES) or 0
        remember(tx, _OWNER, Trouble.MISSES, max(seen, through))
        single = {number for number in single if number > through}
    remember(tx, _OWNER, _SINGLE_MISSES, sorted(single))
    alert = AlertName(named.alert, named.sender, named.identifier)
    tx.audit(Event.ACKNOWLEDGED, actor=actor, alert=alert, what=Trouble.MISSES, miss=seq)


def open_misses(connection: ReadConnection, templates: Templates) -> list[OpenMiss]:
    """One for each alert and cause, newest first."""
    alike: dict[tuple[int, str], list[LoggedMiss]] = {}
    for miss in unacknowledged_misses(connection):
        alike.setdefault((miss.alert, miss.cause), []).append(miss)
    places = places_of_alerts(connection, {alert for alert, _ in alike})
    words = templates.words("misses.toml")
    return [_open_miss(group, places[alert], words) for (alert, _), group in alike.items()]


def _open_miss(group: list[LoggedMiss], place: Place, words: dict[str, Any]) -> OpenMiss:
    last = group[0]
    counties = [atlas().counties[code].name for code in last.counties.split()]
    return OpenMiss(
        seq=last.seq,
        at=last.at,
        alert=last.alert_key,
        sender=last.sender,
        identifier=last.identifier,
        title=last.title,
        cause=last.cause,
        places=list(last.areas) or counties,
        place=place,
        partners=sorted({name for miss in group for name in miss.partners}),
        other_alert=last.other_alert,
        what=words[last.cause]["what"]["en"],
        action=words[last.cause]["action"]["en"],
    )


def troubles(connection: ReadConnection, kind: Trouble) -> Troubles:
    seen = recall(connection, _OWNER, kind) or 0
    found = _LATEST[kind](connection, after=seen, listed=_LISTED, counted=COUNTED)
    latest = with_their_alerts(connection, found.entries)
    return Troubles(found.total, max((e.seq for e in found.entries), default=seen), latest)


def with_their_alerts(connection: ReadConnection, found: list[LoggedEntry]) -> list[dict[str, Any]]:
    """Give each entry's body the `alert_key`, `title` and `place` of its alert."""
    places = places_of_alerts(connection, {e.body["alert"] for e in found if e.alert_key})
    return [
        e.body
        | {"alert_key": e.alert_key, "title": e.title, "place": places.get(e.body.get("alert", 0))}
        for e in found
    ]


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
    places = places_of_alerts(connection, {row.alert for row in rows})
    return [_hold(list(alike), places) for _, alike in groupby(rows, key=_text_of)]


def _text_of(row: HeldDelivery) -> tuple[int, int]:
    return -row.alert, row.item


def _hold(rows: list[HeldDelivery], places: dict[int, Place]) -> Hold:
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
        place=places[first.alert],
    )
