"""The one thread that writes. Work that waits together commits together, with one sync.

Urgent work goes first. A long transaction that is in its way is rolled back and run again.
"""

import asyncio
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from math import inf
from queue import PriorityQueue
from time import monotonic
from typing import Any, Protocol

from sqlalchemy import Connection, exc

from gateway.clock import Clock
from gateway.store.backend import PATIENCE, Backend
from gateway.store.errors import StoreUnavailable
from gateway.store.transaction import Transaction

_LARGEST_BATCH = 32
_LONGEST_WAIT = 2 * PATIENCE
_HEAD_START = 1.0
"""Seconds. Urgent work overtakes only what has waited less, so that it starves nothing."""
_FEW_ENTRIES = 16
_ROWS_KEPT_BACK = 200
_BUGS = (exc.IntegrityError, exc.ProgrammingError, exc.DataError)


@contextmanager
def reporting_outages() -> Iterator[None]:
    try:
        yield
    except _BUGS:
        raise
    except exc.DBAPIError as error:
        raise StoreUnavailable(" ".join(str(error.orig).split())) from error


class Watcher(Protocol):
    """Sees every transaction, on the writer's thread."""

    def before_work(self, tx: Transaction) -> None: ...

    def after_work(self, tx: Transaction) -> Callable[[], None] | None:
        """What it returns is called after the commit, before anything is sent."""


@dataclass(slots=True)
class _Job:
    work: Callable[[Transaction], Any]
    answer: asyncio.Future[Any]
    queued_at: float
    urgent: bool = False

    @property
    def place(self) -> float:
        return self.queued_at - _HEAD_START * self.urgent

    def __lt__(self, other: "_Job") -> bool:
        return self.place < other.place


class _GaveWay(Exception):
    pass


class _Interruptible(Transaction):
    """Once it has made many audit entries, it asks before each further one whether to give way."""

    must_give_way: Callable[[], bool]
    _ids_taken = 0

    def audit(self, kind: str, **entry: Any) -> None:
        if len(self._new_entries) >= _FEW_ENTRIES and self.must_give_way():
            raise _GaveWay
        super().audit(kind, **entry)

    def next_id(self) -> int:
        self._ids_taken += 1
        if self._ids_taken % _ROWS_KEPT_BACK == 0:
            # PostgreSQL takes a writer that it does not hear from for a frozen one.
            self._insert_new_rows()
        return super().next_id()


class Writer:
    def __init__(
        self, backend: Backend, clock: Clock, node: str, committed: Callable[[Transaction], None]
    ) -> None:
        self.watcher: Watcher | None = None
        self._backend = backend
        self._clock = clock
        self._node = node
        self._committed = committed
        self._loop = asyncio.get_running_loop()
        self._jobs: PriorityQueue[_Job] = PriorityQueue()
        self._urgent_waits = threading.Event()
        self._connection: Connection | None = None
        self._ended: Future[None] = Future()
        threading.Thread(target=self._run, name="store-writer", daemon=True).start()

    def submit(self, work: Callable[[Transaction], Any], *, urgent: bool) -> asyncio.Future[Any]:
        answer = self._loop.create_future()
        self._put(_Job(work, answer, monotonic(), urgent))
        return answer

    async def close(self) -> None:
        self._put(_Job(lambda _: None, self._loop.create_future(), queued_at=inf))
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.shield(asyncio.wrap_future(self._ended)), _LONGEST_WAIT)

    def _put(self, job: _Job) -> None:
        self._jobs.put(job)
        if job.urgent:
            self._urgent_waits.set()

    def _must_give_way(self, job: _Job) -> bool:
        young = monotonic() - job.queued_at < _HEAD_START
        return young and not job.urgent and self._urgent_waits.is_set()

    def _run(self) -> None:
        for batch in self._batches():
            self._commit(batch)
        self._disconnect()
        self._ended.set_result(None)

    def _batches(self) -> Iterator[list[_Job]]:
        """Urgent work has a commit of its own."""
        while (first := self._jobs.get()).place < inf:
            self._urgent_waits.clear()
            waiting = [first]
            while len(waiting) < _LARGEST_BATCH and not self._jobs.empty():
                job = self._jobs.get()
                if job.urgent != first.urgent or job.place == inf:
                    self._put(job)
                    break
                waiting.append(job)
            batch = []
            for job in waiting:
                if monotonic() - job.queued_at < _LONGEST_WAIT:
                    batch.append(job)
                else:
                    self._fail([job], StoreUnavailable("the database is not keeping up"))
            if batch:
                yield batch

    def _commit(self, batch: list[_Job]) -> None:
        try:
            with reporting_outages():
                transaction, results = self._transact(batch)
        except _GaveWay:
            for job in batch:
                self._put(job)
        except StoreUnavailable as error:
            self._fail(batch, error)
        except Exception as error:
            if len(batch) == 1:
                self._fail(batch, error)
            else:
                # One job's exception must not cost the others their commit.
                for job in batch:
                    self._commit([job])
        else:
            self._loop.call_soon_threadsafe(self._succeed, transaction, batch, results)

    def _transact(self, batch: list[_Job]) -> tuple[Transaction, list[Any]]:
        watcher = self.watcher
        try:
            connection, transaction = self._begin()
            transaction.must_give_way = partial(self._must_give_way, batch[0])
            if watcher:
                watcher.before_work(transaction)
            results = [job.work(transaction) for job in batch]
            then = watcher.after_work(transaction) if watcher else None
            transaction.finish(self._node)
            connection.commit()
        except BaseException as error:
            self._disconnect()
            if isinstance(error, Exception):
                raise
            # A user's adapter may call sys.exit(), which would end this thread without a word.
            raise RuntimeError(f"a write raised {type(error).__name__}") from error
        # On this thread, so that the next transaction sees it.
        for memory, value in transaction.staged.items():
            memory.committed = value
        if then:
            then()
        return transaction, results

    def _begin(self) -> tuple[Connection, _Interruptible]:
        if self._connection is not None:
            try:
                return self._connection, _Interruptible(
                    self._backend, self._connection, self._clock
                )
            except exc.DBAPIError as error:
                # A connection that died while idle is no reason to turn an alert away.
                if not error.connection_invalidated:
                    raise
                self._disconnect()
        self._connection = self._backend.engine.connect()
        return self._connection, _Interruptible(self._backend, self._connection, self._clock)

    def _disconnect(self) -> None:
        """Roll back, and close the connection."""
        connection, self._connection = self._connection, None
        if connection is not None:
            try:
                connection.rollback()
                connection.connection.rollback()
                connection.close()
            except Exception:
                with suppress(Exception):
                    connection.invalidate()

    def _fail(self, batch: list[_Job], error: Exception) -> None:
        def tell() -> None:
            for job in batch:
                if not job.answer.done():
                    job.answer.set_exception(error)

        self._loop.call_soon_threadsafe(tell)

    def _succeed(self, transaction: Transaction, batch: list[_Job], results: list[Any]) -> None:
        # Attempts start before senders are answered.
        try:
            self._committed(transaction)
        finally:
            for job, result in zip(batch, results, strict=True):
                if not job.answer.done():
                    job.answer.set_result(result)
