"""Opens a database without creating, migrating or changing it."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection

from gateway.store.errors import StoreError
from gateway.store.migrate import FORMATS, stored_format
from gateway.store.store import backend_for
from gateway.store.writer import reporting_outages


@contextmanager
def reading(url: str) -> Iterator[Connection]:
    """Open one state of a database in this release's format. Raises StoreError."""
    backend = backend_for(url, create=False)
    try:
        with reporting_outages(), backend.engine.connect() as connection:
            backend.begin_read(connection)
            found = stored_format(connection)
            if found is None:
                raise StoreError("the database is empty, or is not a gateway's")
            if found != FORMATS[-1]:
                raise StoreError(
                    f"the database has the older format {found}. Use the release that wrote it, "
                    "or start this one, which migrates it."
                )
            yield connection
    finally:
        backend.engine.dispose()
