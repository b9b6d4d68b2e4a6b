"""Copies a database, row for row, between SQLite and PostgreSQL."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from sqlalchemy import Connection, delete, exc, insert, inspect, select

from gateway.store.backend import sqlite_file, sqlite_url
from gateway.store.errors import StoreError
from gateway.store.migrate import migrate, stored_format
from gateway.store.read_only import reading
from gateway.store.schema import blobs, head, metadata, nodes
from gateway.store.store import backend_for
from gateway.store.writer import reporting_outages

_ROWS_AT_A_TIME = 2000
_BLOBS_AT_A_TIME = 50


@contextmanager
def at_rest(url: str) -> Iterator[None]:
    """Require that no gateway serves from the database. Raises StoreError."""
    backend = backend_for(url, create=False)
    backend.engine.dispose()
    if backend.shared:
        with reading(url) as connection:
            leased = select(nodes.c.id).where(nodes.c.lease_until > time.time())
            if node := connection.execute(leased).scalar():
                raise StoreError(f"the node {node} is serving from this database. Stop it first.")
    with ExitStack() as stack:
        try:
            stack.enter_context(backend.serving())
        except StoreError:
            raise StoreError("a gateway is serving from this database. Stop it first.") from None
        yield


def copy_database(source: str, target: str) -> None:
    """Copy one state of `source` into the empty `target`: all of it, or nothing."""
    with reading(source) as origin:
        backend = backend_for(target)
        try:
            with reporting_outages():
                with backend.engine.connect() as connection:
                    _require_empty(connection)
                migrate(backend)
                with backend.engine.connect() as connection:
                    backend.lock_for_migration(connection)
                    _require_empty(connection)
                    _copy_rows(origin, connection)
                    connection.commit()
        except (exc.DataError, exc.ProgrammingError) as error:
            raise StoreError(f"nothing was copied: {str(error.orig).splitlines()[0]}") from None
        finally:
            backend.engine.dispose()


def snapshot(source: str, file: Path) -> None:
    """Write one state of a database, which may be in use, to an empty SQLite file."""
    if not sqlite_file(source):
        copy_database(source, sqlite_url(file))
        return
    with reading(source) as origin:
        driver = origin.connection.driver_connection
        assert isinstance(driver, sqlite3.Connection)
        copy_pages(driver, file)


def copy_pages(origin: sqlite3.Connection, file: Path) -> None:
    try:
        with closing(sqlite3.connect(file)) as copy:
            origin.backup(copy)
            copy.execute("PRAGMA journal_mode = WAL")
    except sqlite3.Error as error:
        raise StoreError(f"the database could not be copied: {error}") from None


def _require_empty(connection: Connection) -> None:
    if stored_format(connection):
        used = any(connection.execute(select(head.c.last_id, head.c.audit_seq)).one())
    else:
        used = not metadata.tables.keys().isdisjoint(inspect(connection).get_table_names())
    if used:
        raise StoreError("the target database is not empty. Nothing was changed.")


def _copy_rows(origin: Connection, target: Connection) -> None:
    target.execute(delete(head))
    for table in metadata.tables.values():
        if table is nodes:
            continue
        size = _BLOBS_AT_A_TIME if table is blobs else _ROWS_AT_A_TIME
        rows = origin.execute(select(table).execution_options(yield_per=size))
        for some in rows.partitions():
            target.execute(insert(table), [row._asdict() for row in some])
    # Or PostgreSQL plans its first queries as if the tables were still empty.
    if target.dialect.name == "postgresql":
        target.exec_driver_sql(f"ANALYZE {', '.join(metadata.tables)}")
