"""A transaction that takes no lock and writes nothing.

Work that is run on it first leaves its slow results in memory: routes, areas and renderings. The
real transaction then finds them, and holds the write lock only while it makes its rows.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import CursorResult, Executable, false, select

from gateway.pacing import step
from gateway.store.backend import HEAD_COLUMNS, Head
from gateway.store.prepared import Prepared, Values
from gateway.store.transaction import Transaction

_HEAD = f"SELECT {HEAD_COLUMNS} FROM head"
_NOTHING = select(1).where(false())


class DryRun(Transaction):
    """Its queries do not see its own changes, so its results are good only as a guess."""

    def execute(
        self, statement: Executable, values: Values | Sequence[Values] | None = None
    ) -> CursorResult[Any]:
        if statement.is_select:
            return super().execute(statement, values)
        return super().execute(_NOTHING)

    def run(self, statement: Prepared, values: Values) -> Sequence[Any]:
        return self.peek(statement, values)

    def run_for_each(self, statement: Prepared, each: Sequence[Values]) -> None:
        pass

    def peek(self, statement: Prepared, values: Values) -> Sequence[Any]:
        return () if statement.writes else super().peek(statement, values)

    def next_id(self) -> int:
        step()
        return super().next_id()

    def _begin(self) -> tuple[Head, float]:
        return Head._make(self._connection.exec_driver_sql(_HEAD).one()), 0

    def _insert_new_rows(self) -> None:
        pass
