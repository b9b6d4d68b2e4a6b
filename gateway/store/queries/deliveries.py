"""Deliveries, as the life cycle and operators need them. Attempts are in `queue`."""

from collections.abc import Collection
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Executable, bindparam, delete, func, select, update

from channel_adapters import Channel, Kind, StopCause
from gateway.store.database import Database
from gateway.store.json_values import reader_of
from gateway.store.queries.columns import or_empty, read_as, select_fields, unindexed
from gateway.store.records import Delivery, Shown
from gateway.store.schema import DeliveryState, alerts, deliveries
from gateway.store.transaction import Transaction

MISSED = (DeliveryState.FAILED, DeliveryState.EXPIRED)

_c = deliveries.c
_DELIVERIES = select_fields(
    Delivery._fields,
    deliveries,
    channel=read_as(Channel, _c.channel),
    kind=read_as(Kind, _c.kind),
    cause=read_as(StopCause, _c.cause),
    state=read_as(DeliveryState, _c.state),
    shown=read_as(reader_of(Shown), _c.shown),
    **or_empty(alerts, "sender", "identifier", "title"),
).outerjoin_from(deliveries, alerts, alerts.c.id == _c.alert)
_WAITING = _c.due.is_not(None)
_HELD = _c.state == DeliveryState.HELD

# These are on the way of every Update, or run each second, so they are built once.
_OF_CHAIN = _DELIVERIES.where(alerts.c.chain == bindparam("chain")).order_by(_c.id)
_SOME = _DELIVERIES.limit(bindparam("most"))
_OVERDUE = [_SOME.where(which, _c.expires <= bindparam("now")) for which in (_WAITING, _HELD)]
_DUE_FOR_TAKE_DOWN = _SOME.where(
    _c.take_down_at <= bindparam("now"),
    unindexed(_c.partner).in_(bindparam("partners", expanding=True)),
).order_by(_c.take_down_at)


class Undelivered(NamedTuple):
    """An alert of which a delivery to a partner failed or expired."""

    alert: int
    alert_key: str
    partner: str


class Awaited(NamedTuple):
    """How many of an alert's deliveries to a partner are awaited, and how many of them pending."""

    made: int
    pending: int


def by_id(database: Database, delivery_id: int) -> Delivery | None:
    return next(iter(by_ids(database, [delivery_id])), None)


def by_ids(database: Database, ids: Collection[int]) -> list[Delivery]:
    return _read(database, _DELIVERIES.where(_c.id.in_(ids)))


def of_alert(database: Database, alert_id: int) -> list[Delivery]:
    """Find the alert's deliveries, oldest first."""
    return _read(database, _DELIVERIES.where(_c.alert == alert_id).order_by(_c.id))


def of_chain(database: Database, chain: int) -> list[Delivery]:
    """Find the deliveries of every alert of the chain, oldest first."""
    return _read(database, _OF_CHAIN, chain=chain)


def count_awaited(database: Database, alert_id: int, partner: str) -> Awaited:
    query = select(func.count(), func.count().filter(_c.state == DeliveryState.PENDING)).where(
        _c.alert == alert_id, unindexed(_c.partner) == partner, _c.awaited
    )
    return Awaited._make(database.execute(query).one())


def latest_for(database: Database, partner: str, most: int) -> list[Delivery]:
    """Find the partner's latest deliveries, newest first."""
    query = _DELIVERIES.where(_c.partner == partner).order_by(_c.id.desc())
    return _read(database, query.limit(most))


def waiting_warnings(
    database: Database, partner: str, *, due_before: float | None, most: int | None
) -> list[Delivery]:
    """Find the warnings in the partner's queue: all, or those that were due before a time."""
    query = _DELIVERIES.where(_c.partner == partner, _WAITING, _c.kind == Kind.SHOW)
    if due_before is not None:
        query = query.where(_c.due < due_before)
    return _read(database, query.limit(most))


def unsent_for(database: Database, partner: str, most: int) -> list[Delivery]:
    """Find the partner's waiting deliveries and its held ones: up to `most` of each."""
    queries = (_SOME.where(which, _c.partner == partner) for which in (_WAITING, _HELD))
    return [row for query in queries for row in _read(database, query, most=most)]


def overdue(database: Database, now: float, most: int) -> list[Delivery]:
    """Find waiting deliveries and held ones whose time is up: up to `most` of each."""
    return [row for query in _OVERDUE for row in _read(database, query, now=now, most=most)]


def due_for_take_down(
    database: Database, partners: Collection[str], now: float, most: int
) -> list[Delivery]:
    """Find deliveries that may need a stop by now, the longest due first."""
    return _read(database, _DUE_FOR_TAKE_DOWN, partners=list(partners), now=now, most=most)


def missed_since(database: Database, partners: Collection[str], since: float) -> list[Undelivered]:
    """Find which alerts these partners have missed, oldest alert first."""
    query = (
        select_fields(Undelivered._fields, deliveries, alert_key=alerts.c.key)
        .join_from(alerts, deliveries, alerts.c.id == _c.alert)
        .where(_c.state.in_(MISSED), unindexed(_c.partner).in_(partners), _c.ended_at >= since)
    )
    misses = set(map(Undelivered._make, database.execute(query)))
    return sorted(misses, key=lambda miss: (miss.alert, miss.partner))


def add(tx: Transaction, delivery: Delivery) -> None:
    tx.insert(deliveries, delivery._asdict())


def remove(tx: Transaction, delivery_id: int) -> None:
    """Delete a row that is about to be written anew under the same id."""
    tx.execute(delete(deliveries).where(_c.id == delivery_id))


def end(tx: Transaction, ids: Collection[int], state: DeliveryState, reason: str) -> None:
    """Take these deliveries off the queue. None of them may be in flight."""
    if ids:
        _change(tx, _c.id.in_(ids), state=state, reason=reason, due=None, ended_at=tx.now)


def set_take_down(tx: Transaction, ids: Collection[int], at: float | None) -> None:
    """Set when to see whether these deliveries need a stop. None is never."""
    if ids:
        _change(tx, _c.id.in_(ids), take_down_at=at)


def set_awaited(tx: Transaction, ids: Collection[int]) -> None:
    """Have the episode looked at again as soon as one of these deliveries has ended."""
    if ids:
        _change(tx, _c.id.in_(ids), awaited=True)


def forbid_retries(tx: Transaction, ids: Collection[int], reason: str) -> None:
    """Let no attempt follow those that are in flight for these deliveries."""
    if ids:
        _change(tx, _c.id.in_(ids), withdrawing=True, reason=reason)


def _read(database: Database, query: Executable, **values: Any) -> list[Delivery]:
    return list(map(Delivery._make, database.execute(query, values)))


def _change(tx: Transaction, which: ColumnElement[bool], **columns: object) -> None:
    tx.execute(update(deliveries).where(which).values(**columns))
