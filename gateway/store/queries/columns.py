"""Tools for building the queries of this package."""

from collections.abc import Callable, Iterable
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Dialect,
    Select,
    Table,
    Text,
    TypeDecorator,
    func,
    literal_column,
    select,
    type_coerce,
)


def select_fields(
    fields: Iterable[str], *tables: Table, **given: ColumnElement[Any]
) -> Select[Any]:
    """Select a record's fields in the record's own order, so that `_make` can take each row.

    A field is `given`, or else it is the column of that name in the first table that has one.
    """
    columns = {column.name: column for table in reversed(tables) for column in table.c}
    return select(*(given[f].label(f) if f in given else columns[f] for f in fields))


def read_as(convert: Callable[[str], object], column: ColumnElement[Any]) -> ColumnElement[Any]:
    """Pass each value of a text column through `convert`, such as an enum. NULL stays None."""
    return type_coerce(column, _Converted(convert))


def or_empty(table: Table, *names: str) -> dict[str, ColumnElement[Any]]:
    """Give text columns of an outer join, which are empty where it finds no row.

    A desk's message about a problem of the gateway is a delivery without an alert.
    """
    return {name: func.coalesce(table.c[name], literal_column("''")).label(name) for name in names}


def unindexed(column: ColumnElement[Any]) -> ColumnElement[Any]:
    """Give the column's value in a form for which the planner cannot use an index.

    It changes no result. It keeps a query on the index that finds few rows, where a planner with
    no statistics, or old ones, might take one that holds every row.
    """
    return column + ("" if isinstance(column.type, Text) else 0)


class _Converted(TypeDecorator[Any]):
    impl = Text
    cache_ok = True

    def __init__(self, convert: Callable[[str], object]) -> None:
        super().__init__()
        self.convert = convert

    def process_result_value(self, value: str | None, dialect: Dialect) -> object:
        return None if value is None else self.convert(value)
