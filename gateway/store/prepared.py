"""Statements on the way of every alert, compiled once and run on the driver's own cursor.

That skips SQLAlchemy's work on each call, which is several times the database's. In return
values go in and come out as the driver has them: no JSON, and in SQLite 0 and 1 for booleans.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import ClauseElement, Connection, Dialect, exc
from sqlalchemy.dialects import sqlite

Values = Mapping[str, Any]


class Prepared:
    def __init__(self, statement: ClauseElement) -> None:
        self.writes = statement.is_dml
        self._statement = statement
        self._compiled: dict[str, tuple[str, Values]] = {}

    def compiled(self, dialect: Dialect) -> tuple[str, Values]:
        """Give the SQL, with named parameters, and the values that the statement holds."""
        if dialect.name not in self._compiled:
            named = sqlite.dialect(paramstyle="named") if dialect.name == "sqlite" else dialect
            compiled = self._statement.compile(dialect=named)
            self._compiled[dialect.name] = str(compiled), compiled.params
        return self._compiled[dialect.name]


class Cursor:
    """The driver's cursor, raising SQLAlchemy's exceptions so that callers know one kind."""

    def __init__(self, connection: Connection) -> None:
        if not connection.in_transaction():
            connection.begin()
        self._dialect = connection.dialect
        self._cursor = connection.connection.cursor()

    def run(self, sql: str, values: Sequence[Any] | Values = ()) -> Sequence[Any]:
        try:
            self._cursor.execute(sql, values)
            return self._cursor.fetchall() if self._cursor.description else ()
        except self._dialect.loaded_dbapi.Error as error:
            raise self._translated(error, sql) from error

    def run_prepared(self, statement: Prepared, values: Values) -> Sequence[Any]:
        sql, own = statement.compiled(self._dialect)
        return self.run(sql, {**own, **values})

    def run_for_each(self, statement: Prepared, each: Sequence[Values]) -> None:
        """Run the statement once for each set of values, which must give every parameter."""
        sql, _ = statement.compiled(self._dialect)
        try:
            self._cursor.executemany(sql, each)
        except self._dialect.loaded_dbapi.Error as error:
            raise self._translated(error, sql) from error

    def _translated(self, error: Exception, sql: str) -> Exception:
        return exc.DBAPIError.instance(sql, None, error, self._dialect.loaded_dbapi.Error)
