"""Reads what a search matches: a page, newest first, or all of it in short reads."""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar, TypeVarTuple, cast

from sqlalchemy import (
    Column,
    ColumnElement,
    Connection,
    Row,
    Select,
    bindparam,
    func,
    select,
)

from gateway.audit import block_index
from gateway.store.store import Store

T = TypeVar("T")
Found = TypeVar("Found")
Columns = TypeVarTuple("Columns")
Conditions = list[ColumnElement[bool]]

_LAST = 2**62
_ROWS_A_READ = 256


class Window(NamedTuple):
    """A range of ids or of sequence numbers, and the range of the alerts that they concern."""

    first: int
    last: int
    first_alert: int | None = 0
    last_alert: int | None = _LAST

    def in_blocks(self) -> list["Window"]:
        starts = range(self.first, self.last + 1, block_index.BLOCK)
        return [Window(start, min(start + block_index.BLOCK - 1, self.last)) for start in starts]


class ResultPage(NamedTuple, Generic[Found]):
    rows: Sequence[Found]
    before: int | None
    """Where the next page begins, if there is one."""


class Search(ABC, Generic[Found]):
    key: Column[int]
    rows: Select[Any]
    _conditions: Conditions
    """They may use the fields of a Window as parameters."""

    @abstractmethod
    def windows(self, connection: Connection) -> list[Window]:
        """Split the search into small ranges, in rising order, that hold every match."""

    def page(
        self, connection: Connection, limit: int, before: int | None = None
    ) -> ResultPage[Found]:
        keys: list[int] = []
        for statement, window in self._newest_first(connection, (before or _LAST) - 1):
            values = window._asdict() | {"wanted": limit + 1 - len(keys)}
            keys += connection.execute(statement, values).scalars()
            if len(keys) > limit:
                break
        listed = self.rows.where(self.key.in_(keys[:limit])).order_by(self.key.desc())
        rows = cast(Sequence[Found], connection.execute(listed).all())
        return ResultPage(rows, keys[limit - 1] if keys[limit:] else None)

    async def measure(self, store: Store, windows: Sequence[Window]) -> tuple[int, Window | None]:
        """Count the matching rows, and find between which keys they lie."""
        ends = self.within(select(func.count(self.key), func.min(self.key), func.max(self.key)))
        found = [row async for (row,) in self.each(store, windows, ends) if row[0]]
        return sum(row[0] for row in found), Window(found[0][1], found[-1][2]) if found else None

    async def each(
        self, store: Store, windows: Sequence[Window], statement: Select[*Columns]
    ) -> AsyncIterator[Sequence[Row[*Columns]]]:
        """Yield the rows of a statement from `within`, a window at a time."""
        for window in windows:
            yield await _read_politely(store, partial(_fetch, statement, window))

    async def stream(
        self, store: Store, windows: Sequence[Window], work: Callable[[Iterable[Found]], T]
    ) -> AsyncIterator[T]:
        """Pass all rows through `work`, oldest first, a few at a time and off the loop."""
        statement = self.within(self.rows).order_by(self.key).limit(_ROWS_A_READ)

        def read_some(window: Window, connection: Connection) -> tuple[T, int]:
            rows = _fetch(statement, window, connection)
            full = len(rows) == _ROWS_A_READ
            made = work(store.reader_gate.giving(cast(Sequence[Found], rows)))
            return made, getattr(rows[-1], self.key.name) if full else window.last

        for window in windows:
            while window.first <= window.last:
                made, reached = await _read_politely(store, partial(read_some, window))
                window = window._replace(first=reached + 1)
                yield made

    def within(
        self, statement: Select[*Columns], conditions: Conditions | None = None
    ) -> Select[*Columns]:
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


async def _read_politely(store: Store, query: Callable[[Connection], T]) -> T:
    def after_any_alert(connection: Connection) -> T:
        store.reader_gate.give()
        return query(connection)

    return await store.read(after_any_alert)


def _fetch(
    statement: Select[*Columns], window: Window, connection: Connection
) -> Sequence[Row[*Columns]]:
    return connection.execute(statement, window._asdict()).all()
