"""The store as the event loop sees it: nothing here blocks."""

import asyncio
import logging
import os
import secrets
import socket
import time
from collections.abc import AsyncIterator, Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager, suppress
from typing import TypeVar

import orjson
from sqlalchemy import Connection, select
from tenacity import AsyncRetrying, retry_if_exception_type, wait_fixed

from gateway.clock import Clock
from gateway.store.backend import Backend, sqlite_file
from gateway.store.dry_run import DryRun
from gateway.store.errors import StoreError, StoreUnavailable
from gateway.store.gate import Gate
from gateway.store.migrate import migrate
from gateway.store.schema import head
from gateway.store.sqlite import Sqlite
from gateway.store.steady_clock import SteadyClock
from gateway.store.timings import DEFAULT_TIMINGS, Timings
from gateway.store.transaction import Transaction
from gateway.store.writer import Watcher, Writer, reporting_outages

T = TypeVar("T")

log = logging.getLogger(__name__)


def backend_for(url: str, *, create: bool = True, timings: Timings = DEFAULT_TIMINGS) -> Backend:
    if file := sqlite_file(url):
        return Sqlite(file, create=create)
    try:
        from gateway.store.postgres import Postgres  # psycopg is an extra
    except ImportError:
        raise StoreError("PostgreSQL needs psycopg: install with the extra [postgres]") from None
    return Postgres(url, timings)


@asynccontextmanager
async def open_store(
    url: str,
    *,
    clock: Clock = time.time,
    create: bool = True,
    serving: bool = False,
    timings: Timings = DEFAULT_TIMINGS,
) -> AsyncIterator["Store"]:
    """Create or migrate the database. `serving` refuses a second dispatcher on a SQLite file."""
    backend = backend_for(url, create=create, timings=timings)
    with ExitStack() as stack:
        if serving:
            stack.enter_context(backend.serving())
        stack.callback(backend.engine.dispose)
        with reporting_outages():
            await asyncio.to_thread(migrate, backend)
        store = Store(backend, clock, timings)
        try:
            await store.catch_up()
            yield store
        finally:
            await store.close()


class Store:
    def __init__(self, backend: Backend, clock: Clock, timings: Timings = DEFAULT_TIMINGS) -> None:
        self.backend = backend
        self.timings = timings
        self.node = f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(3)}"
        """This run of this process."""
        self.clock = SteadyClock(clock, lambda: backend.skew, timings.clock_doubt)
        """In step with the database's, so that a node whose own is wrong expires nothing early."""
        self.alerts_version = 0
        """Rises whenever an alert is added or changes state."""
        self.on_wake: Callable[[Collection[str] | None], None] = lambda partners: None
        """Told which partners have new work in the queue; None means that any may have."""
        self.on_alerts_changed: list[Callable[[], None]] = []
        """Called on the event loop when `alerts_version` has risen."""
        self.reader_gate = Gate()
        """Every alert takes it. The website and exports wait."""
        self.urgent_gate = Gate()
        """An earthquake or tsunami warning takes it. The work on other alerts waits."""
        self._writer = Writer(backend, self.clock, self.node, self._committed)
        self._readers = ThreadPoolExecutor(4, thread_name_prefix="store-reader")

    async def write(self, work: Callable[[Transaction], T], *, urgent: bool = False) -> T:
        """Return once `work` is durable. It may be run again, so it changes only the store.

        Memory that must follow the store is `Staged`. Long work gives way to `urgent` work.
        """
        result: T = await self._writer.submit(work, urgent=urgent)
        return result

    def dry_run(self, work: Callable[[Transaction], object]) -> None:
        """Run `work` on a `DryRun`. It blocks, so call it on a thread."""
        try:
            self._read(lambda connection: work(DryRun(self.backend, connection, self.clock)))
        except Exception:
            # Only time is lost. The real run meets the same fault, if it is one.
            log.debug("a dry run failed", exc_info=True)

    def watch(self, watcher: Watcher) -> None:
        self._writer.watcher = watcher

    async def read(self, query: Callable[[Connection], T]) -> T:
        """Run `query` on a thread, against one state of the database. For any event loop."""
        return await asyncio.get_running_loop().run_in_executor(self._readers, self._read, query)

    async def catch_up(self) -> None:
        version = select(head.c.alerts_version)
        self._note_version(await self.read(lambda c: c.execute(version).scalar_one()))

    async def follow(self) -> None:
        """Learn of other processes' commits, until cancelled."""
        doubt = asyncio.Event()
        retrying = AsyncRetrying(
            retry=retry_if_exception_type(StoreUnavailable), wait=wait_fixed(0.5)
        )

        def hear(news: str | None) -> None:
            if news is None:
                doubt.set()
                return
            node, version, woken = orjson.loads(news)
            self._note_version(version)
            if woken and node != self.node:
                self.on_wake(None)

        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.backend.listen(hear))
            while await doubt.wait():
                doubt.clear()
                await retrying(self.catch_up)

    async def tidy(self) -> None:
        with suppress(StoreUnavailable), reporting_outages():
            await asyncio.to_thread(self.backend.tidy)

    async def close(self) -> None:
        await self._writer.close()
        self._readers.shutdown(wait=False, cancel_futures=True)

    def _read(self, query: Callable[[Connection], T]) -> T:
        with reporting_outages(), self.backend.engine.connect() as connection:
            self.backend.begin_read(connection)
            return query(connection)

    def _committed(self, transaction: Transaction) -> None:
        for callback in (*transaction.first_after_commit, *transaction.after_commit):
            try:
                callback()
            except Exception:
                log.exception("a step after a commit failed")
        if transaction.woken:
            self.on_wake(transaction.woken)
        self._note_version(transaction.alerts_version)

    def _note_version(self, version: int) -> None:
        if version > self.alerts_version:
            self.alerts_version = version
            for callback in self.on_alerts_changed:
                callback()
