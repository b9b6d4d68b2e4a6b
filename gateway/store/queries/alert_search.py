"""Finds alerts for operators: by place, hazard and words, or the worst that are in force."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sqlalchemy import (
    ColumnElement,
    LargeBinary,
    Text,
    case,
    func,
    literal,
    or_,
    select,
    type_coerce,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from channel_adapters import Hazard, Level
from gateway.alerts.bulletin.storm_names import bare_name
from gateway.alerts.geo.atlas import atlas
from gateway.alerts.geo.geocodes import COUNTY_DIGITS
from gateway.clock import DAY
from gateway.store.database import Database
from gateway.store.queries.columns import unindexed
from gateway.store.queries.status import LISTED_ALERTS, ListedAlert
from gateway.store.schema import AlertState, alerts, blobs

EARTHQUAKE = "earthquake"
"""Operators look for it as a hazard, though it has no presentation of its own."""
_TEXT_SEARCHED_FOR = 31 * DAY
"""Seconds back. Reading the bytes of every alert ever received would take minutes."""

_c = alerts.c
_COVERAGE = type_coerce(_c.coverage, Text)
_IS_EARTHQUAKE = _c.event.contains("地震") | _c.event.icontains(EARTHQUAKE)
_WARNS = (_c.state == AlertState.LIVE) & ~_c.lifts
_GRAVE = _c.level.in_((Level.RED, Level.ORANGE))
_WORST_FIRST = (
    case(
        (_COVERAGE.contains('"warns":false'), -1),  # a report of what is past
        (_GRAVE & (_IS_EARTHQUAKE | (_c.hazard == Hazard.TSUNAMI)), 1),
        else_=0,
    ).desc(),
    case({level.value: level.rank for level in Level}, value=_c.level, else_=0).desc(),
    unindexed(_c.id).desc(),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class AlertFilter:
    identifier: str | None = None
    in_force: bool = False
    townships: frozenset[str] = frozenset()
    """It covers at least one of them."""
    hazard: str | None = None
    words: str | None = None
    """It has each of them."""
    received_after: float | None = None
    before: int | None = None
    """An id."""


class _Position(FunctionElement[int]):
    """Where some bytes first occur in a blob, or 0."""

    inherit_cache = True


@compiles(_Position)
def _in_sqlite(element: _Position, compiler: SQLCompiler, **options: Any) -> str:
    return f"instr({compiler.process(element.clauses, **options)})"


@compiles(_Position, "postgresql")
def _in_postgresql(element: _Position, compiler: SQLCompiler, **options: Any) -> str:
    whole, part = (compiler.process(clause, **options) for clause in element.clauses)
    return f"position({part} in {whole})"


def latest(database: Database, wanted: AlertFilter, now: float, most: int) -> list[ListedAlert]:
    """List the alerts that match, the last received first."""
    # Few alerts are in force or recent, so then another index is the one to use.
    position = unindexed(_c.id) if wanted.in_force or wanted.received_after else _c.id
    query = LISTED_ALERTS.where(*_conditions(wanted, now))
    if wanted.before:
        query = query.where(position < wanted.before)
    rows = database.execute(query.order_by(position.desc()).limit(most))
    return list(map(ListedAlert._make, rows))


def worst_in_force(database: Database, now: float, most: int | None) -> list[ListedAlert]:
    """List tsunami and earthquake warnings first, and then by level."""
    query = LISTED_ALERTS.where(_WARNS, _c.expires > now).order_by(*_WORST_FIRST).limit(most)
    return list(map(ListedAlert._make, database.execute(query)))


def count_in_force(database: Database, now: float) -> int:
    return database.execute(select(func.count()).where(_WARNS, _c.expires > now)).scalar_one()


def _conditions(wanted: AlertFilter, now: float) -> Iterator[ColumnElement[bool]]:
    if wanted.identifier:
        yield _c.identifier == wanted.identifier
    if wanted.in_force:
        yield _WARNS & (_c.expires > now)
    if wanted.received_after:
        # The bound on `sent` is for its index; `received_at` has none.
        yield (_c.sent > wanted.received_after - DAY) & (_c.received_at > wanted.received_after)
    if wanted.hazard:
        yield _IS_EARTHQUAKE if wanted.hazard == EARTHQUAKE else _c.hazard == wanted.hazard
    if wanted.townships:
        county = min(wanted.townships)[:COUNTY_DIGITS]
        yield _c.counties.contains(county)
        if wanted.townships != atlas().within(county):
            yield or_(_c.coverage.is_(None), *map(_COVERAGE.contains, wanted.townships))
    for word in (wanted.words or "").split():
        named = (c.icontains(word, autoescape=True) for c in (_c.title, _c.event, _c.identifier))
        found = _Position(blobs.c.body, literal(word.encode(), LargeBinary)) > 0
        in_text = select(1).where(blobs.c.id == _c.blob, found).exists()
        storm = _c.storm.contains(bare_name(word) or word, autoescape=True)
        yield or_(*named, storm, (_c.sent > now - _TEXT_SEARCHED_FOR) & in_text)
