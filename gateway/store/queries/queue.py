"""A partner's queue: what it gets next, and the claims on what is in flight.

A delivery may be attempted when
1. it is due, and has not expired; and
2. no warning of the same chain to the same partner is pending with a lower `turn`.

Nothing waits for a stop, since a partner may refuse one for hours. It waits only for the last
attempt of a stop that newer news has overtaken.

Of those, the lowest `priority` goes first, and then the one that has been due the longest.
A paused partner gets only stops, and they do not wait for a warning that the pause keeps back.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import orjson
from sqlalchemy import ColumnElement, Select, bindparam, literal_column, null, select, text, update

from channel_adapters import Kind
from gateway.store.database import Database
from gateway.store.json_values import to_json
from gateway.store.prepared import Prepared
from gateway.store.queries.columns import or_empty, select_fields, unindexed
from gateway.store.records import Claim, Sendable, Settlement
from gateway.store.schema import PENDING, alerts, blobs, deliveries
from gateway.store.transaction import Transaction

_c = deliveries.c
_SENDABLE = (
    select_fields(Sendable._fields, deliveries, blobs, **or_empty(alerts, "sender", "identifier"))
    .outerjoin_from(deliveries, alerts, alerts.c.id == _c.alert)
    .join(blobs, blobs.c.id == _c.blob)
)


class InFlight(NamedTuple):
    """A delivery of which a node is making an attempt."""

    id: int
    partner: str
    claimed_by: str
    created_at: float


def _waits_its_turn(*, paused: bool) -> ColumnElement[bool]:
    relative, earlier = alerts.alias("relative"), deliveries.alias("earlier")
    in_the_way = select(earlier.c.id).where(
        earlier.c.alert == relative.c.id,
        unindexed(earlier.c.partner) == _c.partner,
        text(f"earlier.{PENDING}"),
        (earlier.c.kind == Kind.SHOW) | earlier.c.withdrawing,
        earlier.c.turn < _c.turn,
    )
    if paused:
        in_the_way = in_the_way.where(unindexed(earlier.c.claimed_by).is_not(None))
    same_chain = select(relative.c.id).where(relative.c.chain == alerts.c.chain)
    return _any(same_chain.where(_any(in_the_way.correlate_except(earlier))))


def _any(query: Select[Any]) -> ColumnElement[bool]:
    """Like EXISTS, which PostgreSQL may turn into a join that reads the whole queue."""
    return query.limit(literal_column("1")).scalar_subquery().is_not(None)


def _next_in_line(*, paused: bool) -> Prepared:
    query = _SENDABLE.where(
        _c.partner == bindparam("lane"),
        _c.priority <= bindparam("least_priority"),
        _c.due <= bindparam("now"),
        unindexed(_c.expires) > bindparam("now"),
        ~_waits_its_turn(paused=paused),
    )
    if paused:
        query = query.where(_c.kind == Kind.STOP)
    query = query.order_by(_c.priority, _c.due).limit(bindparam("room"))
    return Prepared(query.with_for_update(skip_locked=True, of=deliveries))


def _setting(*columns: str, clearing: str) -> Prepared:
    values: dict[str, ColumnElement[Any]] = {column: bindparam(column) for column in columns}
    return Prepared(update(deliveries).where(_THIS).values({**values, clearing: null()}))


_THIS = _c.id == bindparam("delivery")
_NEXT = {paused: _next_in_line(paused=paused) for paused in (False, True)}
_ONE = Prepared(_SENDABLE.where(_THIS))
_CLAIMS = Prepared(
    select_fields(Claim._fields, deliveries).where(
        _c.claimed_by == bindparam("node"), _c.id.between(bindparam("first"), bindparam("last"))
    )
)
_CLAIM = _setting("claimed_by", "attempts", clearing="due")
_SETTLE = _setting(*(f for f in Settlement._fields if f != "delivery"), clearing="claimed_by")
_IN_FLIGHT = select_fields(InFlight._fields, deliveries).where(_c.claimed_by.is_not(None))
# The order only makes the planner take an index that holds nothing but waiting deliveries.
_ANY_WAITING = select(_c.expires).where(_c.due.is_not(None)).order_by(_c.expires).limit(1)


def next_for(
    tx: Transaction, partner: str, *, most: int, least_priority: int, paused: bool
) -> list[Sendable]:
    """Find what the partner gets next, by the rule above."""
    values = {"lane": partner, "now": tx.now, "room": most, "least_priority": least_priority}
    return list(map(_sendable, tx.run(_NEXT[paused], values)))


def sendable(tx: Transaction, delivery: int) -> Sendable:
    return _sendable(tx.run(_ONE, {"delivery": delivery})[0])


def any_waiting(database: Database) -> bool:
    return database.execute(_ANY_WAITING).first() is not None


def in_flight(database: Database) -> list[InFlight]:
    return list(map(InFlight._make, database.execute(_IN_FLIGHT)))


def claims_of(tx: Transaction, node: str, first: int, last: int) -> dict[int, Claim]:
    """Find the node's claims on the deliveries with ids from `first` to `last`, by id."""
    rows = tx.run(_CLAIMS, {"node": node, "first": first, "last": last})
    return {claim.id: claim for claim in map(Claim._make, rows)}


def claim(tx: Transaction, node: str, attempts: Mapping[int, int]) -> None:
    """Give deliveries to a node. `attempts` has each one's id, and the number of its attempt."""
    each = [{"delivery": id_, "attempts": n, "claimed_by": node} for id_, n in attempts.items()]
    tx.run_for_each(_CLAIM, each)


def settle(tx: Transaction, settlements: Sequence[Settlement]) -> None:
    each = [
        one._asdict() | {"progress": to_json(dict(one.progress) or None)} for one in settlements
    ]
    tx.run_for_each(_SETTLE, each)


def _sendable(row: Sequence[Any]) -> Sendable:
    values = dict(zip(Sendable._fields, row, strict=True))
    for column in ("progress", "envelope"):  # A prepared statement gives JSON as text.
        values[column] = orjson.loads(values[column] or "{}")
    return Sendable._make(values.values())
