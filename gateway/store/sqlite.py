"""SQLite in WAL mode, synced at every commit."""

import asyncio
import fcntl
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection, QueuePool, create_engine

from gateway.store.backend import HEAD_COLUMNS, PATIENCE, Backend, Head
from gateway.store.errors import StoreError, StoreUnavailable
from gateway.store.prepared import Cursor

_POLL_INTERVAL = 0.2
_PRAGMAS = (
    "synchronous = FULL",
    "fullfsync = ON",
    # `tidy` checkpoints off the writer's thread; this is only for when it cannot keep up.
    "wal_autocheckpoint = 16000",
    "journal_size_limit = 67108864",
)


class Sqlite(Backend):
    shared = False
    placeholder = "?"

    def __init__(self, path: Path, *, create: bool) -> None:
        self.path = path.resolve()
        try:
            if create and not self.path.exists():
                self.path.touch(mode=0o640)
            self._inode = self.path.stat().st_ino
        except OSError as error:
            raise StoreError(f"cannot open the database {self.path}: {error.strerror}") from None
        self.engine = create_engine(
            "sqlite://",
            creator=self._connect,
            poolclass=QueuePool,
            pool_use_lifo=True,
            hide_parameters=True,
        )

    def _connect(self) -> sqlite3.Connection:
        self._require_file()
        connection = sqlite3.connect(
            self.path.as_uri() + "?mode=rw",
            uri=True,
            timeout=PATIENCE,
            isolation_level=None,
            check_same_thread=False,
            cached_statements=256,
        )
        for pragma in _PRAGMAS:
            connection.execute(f"PRAGMA {pragma}")
        return connection

    def _require_file(self) -> None:
        # SQLite would go on writing to a deleted file, and all of that would be lost.
        try:
            unchanged = self.path.stat().st_ino == self._inode
        except OSError:
            unchanged = False
        if not unchanged:
            raise StoreUnavailable(f"{self.path} was moved, deleted or replaced")

    def begin_write(self, connection: Connection) -> tuple[Head, float]:
        self._require_file()
        cursor = Cursor(connection)
        cursor.run("BEGIN IMMEDIATE")
        return Head._make(cursor.run(f"SELECT {HEAD_COLUMNS} FROM head")[0]), time.time()

    def begin_read(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN")

    def lock_for_migration(self, connection: Connection) -> None:
        connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    async def listen(self, hear: Callable[[str | None], None]) -> None:
        while True:
            await asyncio.sleep(_POLL_INTERVAL)
            hear(None)

    def tidy(self) -> None:
        with self.engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").all()

    @contextmanager
    def serving(self) -> Iterator[None]:
        with self.path.with_name(self.path.name + ".lock").open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise StoreError(
                    f"another gateway is already serving from {self.path}. "
                    "Stop it, or use PostgreSQL for several nodes."
                ) from None
            yield
