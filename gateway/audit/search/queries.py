"""Turns an auditor's filters into queries for deliveries and audit entries.

SQLite's planner has no statistics here, so each search says which index to use: `unindexed`
keeps it off the others.
"""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import (
    Column,
    ColumnElement,
    Connection,
    FromClause,
    Select,
    bindparam,
    exists,
    func,
    or_,
    select,
)

from channel_adapters import Hazard
from gateway.alerts.bulletin.storm_names import bare_name
from gateway.audit import block_index
from gateway.audit.search.filters import DeliveryFilters, EntryFilters, Filters
from gateway.audit.search.paging import Conditions, Search, Window
from gateway.audit.search.results import FoundDelivery, FoundEntry
from gateway.store.queries.columns import or_empty, unindexed
from gateway.store.schema import DeliveryState, alerts, audit, audit_spans, blobs, deliveries

DELIVERIES = (
    select(
        deliveries,
        or_empty(alerts, "key")["key"].label("alert_key"),
        *or_empty(alerts, "sender", "identifier", "event", "title", "status", "msg_type").values(),
        func.coalesce(alerts.c.received_at, deliveries.c.created_at).label("received_at"),
        blobs.c.digest,
    )
    # An outer join is never the outer loop.
    .outerjoin(alerts, alerts.c.id == deliveries.c.alert)
    .outerjoin(blobs, blobs.c.id == deliveries.c.blob)
)
ENTRIES = select(audit, alerts.c.key.label("alert_key"), alerts.c.title).outerjoin(
    alerts, alerts.c.id == audit.c.alert
)

_RECENT = 10_000
_matching = alerts.alias("matching")
_relative = alerts.alias("relative")


class EntrySearch(Search[FoundEntry]):
    key = audit.c.seq
    rows = ENTRIES

    def __init__(self, filters: EntryFilters) -> None:
        self._filters = filters
        self._of_alert = _alert_conditions(filters)
        wanted = {name: getattr(filters, name) for name in block_index.FACETS}
        self._facets = {name: value for name, value in wanted.items() if value}
        self._conditions = _in_period(unindexed(audit.c.at), unindexed(audit.c.at), filters)
        self._conditions += [
            unindexed(audit.c[name]) == value for name, value in self._facets.items()
        ]
        if self._of_alert:
            near = _matching.c.id.between(bindparam("first_alert"), bindparam("last_alert"))
            matching = select(_matching.c.id).where(near, *self._of_alert)
            self._conditions.append(audit.c.alert.in_(matching))

    def windows(self, connection: Connection) -> list[Window]:
        if self._filters.identifier:
            return _one_window(connection, self.key)
        tail = block_index.summary(block_index.first_unsummarised(connection)).subquery()
        return [
            Window._make(row)
            for source in (audit_spans, tail)
            for row in connection.execute(self._blocks(source))
        ]

    def _blocks(self, source: FromClause) -> Select[Any]:
        indexed = source.c
        blocks = (
            select(
                func.min(indexed.first_seq).label("first"),
                func.max(indexed.last_seq).label("last"),
                func.min(indexed.first_alert).label("first_alert"),
                func.max(indexed.last_alert).label("last_alert"),
            )
            .where(*_in_period(indexed.earliest, indexed.latest, self._filters))
            .where(*(indexed[name] == value for name, value in self._facets.items()))
            .group_by(indexed.block)
            .subquery()
        )
        found = select(blocks).order_by(blocks.c.first)
        if self._of_alert:
            near = _matching.c.id.between(blocks.c.first_alert, blocks.c.last_alert)
            found = found.where(exists().where(near, *self._of_alert))
        return found


class DeliverySearch(Search[FoundDelivery]):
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
            if split > window.first:
                yield self._newest_keys(self._using("alert")), window._replace(last=split - 1)

    def _extent(self, connection: Connection) -> list[Window]:
        filters, created = self._filters, deliveries.c.created_at
        if filters.identifier or not (filters.since or filters.until):
            of_partner = [deliveries.c.partner == filters.partner] if filters.partner else []
            return _one_window(connection, self.key, *of_partner)
        ids = select(self.key).where(*_in_period(created, created, filters))
        first = connection.execute(ids.order_by(created).limit(1)).scalar()
        last = connection.execute(ids.order_by(created.desc()).limit(1)).scalar()
        if first is None or last is None:
            return []
        # Ids rise with time, unless a clock has stepped or two nodes' clocks differ.
        strays = ids.where(~unindexed(self.key).between(first, last))
        ends = [first, last, *connection.execute(strays).scalars()]
        return [Window(min(ends), max(ends))]

    def _best_index(self) -> str:
        if self._filters.identifier:
            return "alert"
        if self._filters.actor:
            return "requested_by"
        return "partner" if self._filters.state in (None, DeliveryState.DELIVERED) else "state"

    def _using(self, index: str) -> Conditions:
        filters, created = self._filters, unindexed(deliveries.c.created_at)
        wanted = {
            "partner": filters.partner,
            "channel": filters.channel,
            "state": filters.state,
            "requested_by": filters.actor,
        }
        conditions = _in_period(created, created, filters) + [
            (deliveries.c[name] if name == index else unindexed(deliveries.c[name])) == value
            for name, value in wanted.items()
            if value
        ]
        if index == "alert":
            conditions.append(deliveries.c.alert.in_(select(_matching.c.id).where(*self._of_alert)))
        elif self._of_alert:
            its_alert = _matching.c.id == unindexed(deliveries.c.alert)
            conditions.append(exists().where(its_alert, *self._of_alert))
        return conditions


def _one_window(
    connection: Connection, key: Column[int], *conditions: ColumnElement[bool]
) -> list[Window]:
    ends = (select(end(key)).where(*conditions) for end in (func.min, func.max))
    first, last = (connection.execute(end).scalar() for end in ends)
    return [] if first is None or last is None else [Window(first, last)]


def _in_period(earliest: Any, latest: Any, filters: Filters) -> Conditions:
    conditions = [] if filters.start is None else [latest >= filters.start]
    return conditions if filters.end is None else [*conditions, earliest < filters.end]


def _is_about(event: str) -> ColumnElement[bool]:
    """Match an event, a hazard, a part of a title, or a storm's name.

    A Cancel with no info names nothing, and a typhoon's lifting may not name its storm. Those
    are found through the other alerts of their episode.
    """
    alert, relative = _matching.c, _relative.c
    name = f" {bare_name(event)} "

    def has_title(row: Any) -> ColumnElement[bool]:
        return func.lower(row.title).contains(event.lower(), autoescape=True)

    def names_storm(row: Any) -> ColumnElement[bool]:
        found: ColumnElement[bool] = (" " + row.storm + " ").contains(name, autoescape=True)
        return found

    def in_episode(condition: ColumnElement[bool]) -> ColumnElement[bool]:
        return exists().where(relative.chain == alert.chain, condition).correlate(_matching)

    says_nothing = alert.event == ""
    unnamed = alert.storm.is_(None) & (says_nothing | (alert.hazard == Hazard.TYPHOON))
    return or_(
        alert.event == event,
        alert.hazard == event.lower(),
        has_title(alert),
        names_storm(alert),
        unnamed & in_episode(names_storm(relative)),
        says_nothing & in_episode(has_title(relative)),
    )


def _alert_conditions(filters: Filters) -> Conditions:
    alert, conditions = _matching.c, []
    if filters.identifier:
        conditions.append(alert.identifier == filters.identifier)
    if filters.sender:
        conditions.append(alert.sender == filters.sender)
    if filters.event:
        conditions.append(_is_about(filters.event))
    if filters.county:
        conditions.append(alert.counties.contains(filters.county))
    return conditions
