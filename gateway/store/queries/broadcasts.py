"""The cell broadcasts that the public may look up: those of public alerts that a carrier took."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, Text, case, exists, or_, select, type_coerce

from channel_adapters import Channel, Kind
from gateway.alerts.geo.geocodes import COUNTY_DIGITS
from gateway.store.json_values import reader_of
from gateway.store.queries import public
from gateway.store.queries.columns import read_as, select_fields, unindexed
from gateway.store.queries.public import Content, PublicAlert
from gateway.store.records import Shown
from gateway.store.schema import DeliveryState, alerts, blobs, deliveries

_a, _d = alerts.c, deliveries.c
_TAKEN = (
    (_d.channel == Channel.CELL_BROADCAST.value)
    & (_d.kind == Kind.SHOW.value)
    & (unindexed(_d.state) == DeliveryState.DELIVERED.value)
)


class Taken(NamedTuple):
    """One delivery that a carrier took."""

    key: str
    """Of its alert."""
    chain: int
    ended_at: float
    message_id: int | None
    serial: int | None
    shown: Shown | None
    body: bytes | None
    """The bytes that were sent, for a row of format 0001, which has no `shown`."""


class BroadcastRows(NamedTuple):
    """Some alerts, with all that it takes to list their broadcasts."""

    contents: Sequence[Content]
    members: Sequence[PublicAlert]
    """Of their chains."""
    taken: Sequence[Taken]
    """In their chains, oldest first."""


def latest_keys(connection: Connection, places: Collection[str], skip: int, most: int) -> list[str]:
    """List the alerts with a broadcast that may have been for one of the places, newest first."""
    query = select(_a.key).where(_a.public)
    taken = exists().where(_d.alert == _a.id, _TAKEN)
    if places:
        # An operator can release a held broadcast for places that its alert does not name.
        released = _a.id.in_(select(_d.alert).where(_d.requested_by.is_not(None)))
        query = query.where(
            _has_any(_a.counties, {code[:COUNTY_DIGITS] for code in places}) | released
        )
        taken = taken.where(_d.shown.is_(None) | _has_any(type_coerce(_d.shown, Text), places))
    newest = query.where(taken).order_by(_a.id.desc())
    return list(connection.scalars(newest.offset(skip).limit(most)))


def of_alerts(connection: Connection, keys: Collection[str]) -> BroadcastRows:
    contents = public.contents(connection, keys)
    chains = {content.chain for content in contents}
    body = select(blobs.c.body).where(blobs.c.id == _d.blob).scalar_subquery()
    query = select_fields(
        Taken._fields,
        deliveries,
        key=_a.key,
        chain=_a.chain,
        shown=read_as(reader_of(Shown), _d.shown),
        body=case((_d.shown.is_(None), body)),
    ).join_from(alerts, deliveries, _d.alert == _a.id)
    query = query.where(_a.public, _a.chain.in_(chains), _TAKEN).order_by(_d.ended_at, _d.id)
    taken = [Taken._make(row) for row in connection.execute(query)]
    return BroadcastRows(contents, public.members_of(connection, chains), taken)


def _has_any(column: ColumnElement[str], codes: Collection[str]) -> ColumnElement[bool]:
    return or_(*(column.contains(code) for code in codes))
