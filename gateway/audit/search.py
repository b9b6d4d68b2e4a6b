"""Finds deliveries and audit entries: a page, newest first, or all of them in short reads.

SQLite's planner has no statistics here, so each search says which index to use: `+ 0` and `|| ''`
keep it off the others.
"""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import (
    Column,
    ColumnElement,
    Connection,
    FromClause,
    Row,
    Select,
    bindparam,
    exists,
    func,
    select,
)

from gateway.audit import spans
from gateway.audit.filters import DeliveryFilters, EntryFilters, Filters
from gateway.store.schema import DeliveryState, alerts, audit, audit_spans, blobs, deliveries
from gateway.store.store import Store

T = TypeVar("T")
Conditions = list[ColumnElement[bool]]

DELIVERIES = (
    select(
        deliveries,
        alerts.c.key.label("alert_key"),
        *alerts.c["sender", "identifier", "event", "title", "status", "msg_type", "received_at"],
        blobs.c.digest,
    )
    # An outer join is never the outer loop.
    .outerjoin(alerts, alerts.c.id == deliveries.c.alert)
    .outerjoin(blobs, blobs.c.id == deliveries.c.blob)
)
ENTRIES = select(audit, alerts.c.key.label("alert_key"), alerts.c.title).outerjoin(
    alerts, alerts.c.id == audit.c.alert
)

_LAST = 2**62
_RECENT = 10_000
_ROWS_A_READ = 256
_GIVE_WAY = 0.05
_matching = alerts.alias("matching")


class Window(NamedTuple):
    """A range of ids or of sequence numbers, and the range of the alerts that they concern."""

    first: int
    last: int
    first_alert: int | None = 0
    last_alert: int | None = _LAST

    def in_blocks(self) -> list["Window"]:
        starts = range(self.first, self.last + 1, spans.BLOCK)
        return [Window(start, min(start + spans.BLOCK - 1, self.last)) for start in starts]


class Page(NamedTuple):
    rows: Sequence[Row[Any]]
    before: int | None
    """Where the next page begins, if there is one."""


class Search(ABC):
    key: Column[int]
    rows: Select[Any]
    _conditions: Conditions
    """They may use the fields of a Window as parameters."""

    @abstractmethod
    def windows(self, connection: Connection) -> list[Window]:
        """Small, in rising order, and holding every match between them."""

    def page(self, connection: Connection, limit: int, before: int | None = None) -> Page:
        keys: list[int] = []
        for statement, window in self._newest_first(connection, (before or _LAST) - 1):
            values = window._asdict() | {"wanted": limit + 1 - len(keys)}
            keys += connection.execute(statement, values).scalars()
            if len(keys) > limit:
                break
        listed = self.rows.where(self.key.in_(keys[:limit])).order_by(self.key.desc())
        return Page(connection.execute(listed).all(), keys[limit - 1] if keys[limit:] else None)

    async def measure(self, store: Store, windows: Sequence[Window]) -> tuple[int, Window | None]:
        """How many rows match, and between which keys."""
        ends = self.within(select(func.count(self.key), func.min(self.key), func.max(self.key)))
        found = [row async for (row,) in self.each(store, windows, ends) if row[0]]
        return sum(row[0] for row in found), Window(found[0][1], found[-1][2]) if found else None

    async def each(
        self, store: Store, windows: Sequence[Window], statement: Select[Any]
    ) -> AsyncIterator[Sequence[Row[Any]]]:
        """The rows of a statement from `within`, a window at a time."""
        reader = _PoliteReader(store)
        for window in windows:
            yield await reader.read(partial(_fetch, statement, window))

    async def stream(
        self, store: Store, windows: Sequence[Window], work: Callable[[Sequence[Row[Any]]], T]
    ) -> AsyncIterator[T]:
        """What `work` makes of all the rows, oldest first, a few at a time and off the loop."""
        reader = _PoliteReader(store)
        statement = self.within(self.rows).order_by(self.key).limit(_ROWS_A_READ)

        def read_some(window: Window, connection: Connection) -> tuple[T, int]:
            rows = _fetch(statement, window, connection)
            full = len(rows) == _ROWS_A_READ
            return work(rows), getattr(rows[-1], self.key.name) if full else window.last

        for window in windows:
            while window.first <= window.last:
                made, reached = await reader.read(partial(read_some, window))
                window = window._replace(first=reached + 1)
                yield made

    def within(self, statement: Select[Any], conditions: Conditions | None = None) -> Select[Any]:
        in_window = self.key.between(bindparam("first"), bindparam("last"))
        return statement.where(in_window, *(self._conditions if conditions is None else conditions))

    def _newest_first(self, connection: Connection, last: int) -> Iterator[tuple[Any, Window]]:
        statement = self._newest_keys(self._conditions)
        for window in reversed(self.windows(connection)):
            if window.first <= last:
                yield statement, window._replace(last=min(last, window.last))

    def _newest_keys(self, conditions: Conditions) -> Select[Any]:
        keys = self.within(select(self.key), conditions)
        return keys.order_by(self.key.desc()).limit(bindparam("wanted"))


class EntrySearch(Search):
    key = audit.c.seq
    rows = ENTRIES

    def __init__(self, filters: EntryFilters) -> None:
        self._filters = filters
        self._of_alert = _alert_conditions(filters)
        wanted = {name: getattr(filters, name) for name in spans.FACETS}
        self._facets = {name: value for name, value in wanted.items() if value}
        self._conditions = _in_period(audit.c.at + 0, audit.c.at + 0, filters)
        self._conditions += [audit.c[name] + "" == value for name, value in self._facets.items()]
        if self._of_alert:
            near = _matching.c.id.between(bindparam("first_alert"), bindparam("last_alert"))
            matching = select(_matching.c.id).where(near, *self._of_alert)
            self._conditions.append(audit.c.alert.in_(matching))

    def windows(self, connection: Connection) -> list[Window]:
        if self._filters.identifier:
            return _one_window(connection, self.key)
        tail = spans.summary(spans.first_unsummarised(connection)).subquery()
        return [
            Window._make(row)
            for source in (audit_spans, tail)
            for row in connection.execute(self._blocks(source))
        ]

    def _blocks(self, source: FromClause) -> Select[Any]:
        span = source.c
        blocks = (
            select(
                func.min(span.first_seq).label("first"),
                func.max(span.last_seq).label("last"),
                func.min(span.first_alert).label("first_alert"),
                func.max(span.last_alert).label("last_alert"),
            )
            .where(*_in_period(span.earliest, span.latest, self._filters))
            .where(*(span[name] == value for name, value in self._facets.items()))
            .group_by(span.block)
            .subquery()
        )
        found = select(blocks).order_by(blocks.c.first)
        if self._of_alert:
            near = _matching.c.id.between(blocks.c.first_alert, blocks.c.last_alert)
            found = found.where(exists().where(near, *self._of_alert))
        return found


class DeliverySearch(Search):
    key = deliveries.c.id
    rows = DELIVERIES

    def __init__(self, filters: DeliveryFilters) -> None:
        self._filters = filters
        self._of_alert = _alert_conditions(filters)
        self._index = self._best_index()
        self._conditions = self._using(self._index)

    def windows(self, connection: Connection) -> list[Window]:
        whole = self._extent(connection)
        if not whole or self._filters.identifier:
            return whole
        return whole[0].in_blocks()

    def _newest_first(self, connection: Connection, last: int) -> Iterator[tuple[Any, Window]]:
        for whole in self._extent(connection):
            window = whole._replace(last=min(last, whole.last))
            if not self._of_alert or self._index in ("alert", "requested_by", "state"):
                yield self._newest_keys(self._conditions), window
                return
            # If the alerts are common, the latest rows fill the page. If not, their index is quick.
            split = max(window.first, window.last - _RECENT)
            yield self._newest_keys(self._conditions), window._replace(first=split)
            yield self._newest_keys(self._using("alert")), window._replace(last=split - 1)

    def _extent(self, connection: Connection) -> list[Window]:
        filters, created = self._filters, deliveries.c.created_at
        if filters.identifier or not (filters.since or filters.until):
            return _one_window(connection, self.key)
        ids = select(self.key).where(*_in_period(created, created, filters))
        first = connection.execute(ids.order_by(created).limit(1)).scalar()
        last = connection.execute(ids.order_by(created.desc()).limit(1)).scalar()
        if first is None or last is None:
            return []
        # Ids rise with time, unless a clock has stepped or two nodes' clocks differ.
        strays = ids.where(~(self.key + 0).between(first, last))
        ends = [first, last, *connection.execute(strays).scalars()]
        return [Window(min(ends), max(ends))]

    def _best_index(self) -> str:
        if self._filters.identifier:
            return "alert"
        if self._filters.actor:
            return "requested_by"
        return "partner" if self._filters.state in (None, DeliveryState.DELIVERED) else "state"

    def _using(self, index: str) -> Conditions:
        filters, created = self._filters, deliveries.c.created_at + 0
        wanted = {
            "partner": filters.partner,
            "channel": filters.channel,
            "state": filters.state,
            "requested_by": filters.actor,
        }
        conditions = _in_period(created, created, filters) + [
            (deliveries.c[name] if name == index else deliveries.c[name] + "") == value
            for name, value in wanted.items()
            if value
        ]
        if index == "alert":
            conditions.append(deliveries.c.alert.in_(select(_matching.c.id).where(*self._of_alert)))
        elif self._of_alert:
            its_alert = _matching.c.id == deliveries.c.alert + 0
            conditions.append(exists().where(its_alert, *self._of_alert))
        return conditions


class _PoliteReader:
    """Work on a thread still takes the GIL, so it stands back whenever an alert has come in."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._seen = store.alerts_version

    async def read(self, query: Callable[[Connection], T]) -> T:
        if self._seen != self._store.alerts_version:
            self._seen = self._store.alerts_version
            await asyncio.sleep(_GIVE_WAY)
        return await self._store.read(query)


def _fetch(statement: Select[Any], window: Window, connection: Connection) -> Sequence[Row[Any]]:
    return connection.execute(statement, window._asdict()).all()


def _one_window(connection: Connection, key: Column[int]) -> list[Window]:
    first, last = (connection.execute(select(end(key))).scalar() for end in (func.min, func.max))
    return [] if first is None or last is None else [Window(first, last)]


def _in_period(earliest: Any, latest: Any, filters: Filters) -> Conditions:
    conditions = [] if filters.start is None else [latest >= filters.start]
    return conditions if filters.end is None else [*conditions, earliest < filters.end]


def _alert_conditions(filters: Filters) -> Conditions:
    alert, conditions = _matching.c, []
    if filters.identifier:
        conditions.append(alert.identifier == filters.identifier)
    if filters.sender:
        conditions.append(alert.sender == filters.sender)
    if filters.event:
        conditions.append((alert.event == filters.event) | (alert.hazard == filters.event.lower()))
    if filters.county:
        conditions.append(alert.counties.contains(filters.county))
    return conditions
