"""What is in force now.

An `InForce` is valid until a public alert changes or something in it expires. The documents made
from it end with it. Nothing is done when an alert arrives: the next reader finds it out of
date, fetches the rows that changed, and parses only those alerts that the site has not yet seen.
If the store cannot be read, the last rows are served and marked stale. They still expire.
"""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from hashlib import blake2b
from itertools import chain
from typing import NamedTuple, TypeVar

from gateway.alerts.bulletin.levels import danger
from gateway.clock import Clock
from gateway.server.site.cached import Documents, Shelf
from gateway.server.site.entries import Listed, SiteEntry, end_of, entry_of
from gateway.server.site.liftings import SHOWN_FOR
from gateway.server.site.query_string import SiteQuery
from gateway.store.database import ReadConnection
from gateway.store.errors import StoreUnavailable
from gateway.store.queries import public
from gateway.store.queries.public import PublicAlert
from gateway.store.store import Store

FRONT_PAGE = 200
"""Alerts on a page of the home page. So many are always held, in case the store goes away."""

_ENTRY_BYTES = 24 << 20
_DOCUMENT_BYTES = 16 << 20
_READ_DEADLINE = 5.0
_RETRY_AFTER = 1.0
_BATCH = 50

T = TypeVar("T")
log = logging.getLogger(__name__)


@dataclass(slots=True, eq=False)
class InForce:
    rows: dict[str, PublicAlert]
    """Those in force, worst first, and then those that ended within a day."""
    version: int
    """The store's, at its last change to a public alert."""
    stale: bool
    until: float
    edition: str = ""
    """Tells open pages whether they are current. It is the same on every node."""
    documents: Documents = field(default_factory=lambda: Documents(_DOCUMENT_BYTES))


class Listing(NamedTuple):
    alerts: list[Listed]
    unplaced: list[Listed]
    """Those that a filter by place cannot judge."""
    more: bool
    total: int
    """In force in the whole country."""


class InForceCache:
    def __init__(self, store: Store, clock: Clock) -> None:
        self.way = store.reader_gate
        self._store = store
        self._clock = clock
        self._in_force: InForce | None = None
        self._seen = -1
        self._retry_at = 0.0
        self._refreshing = asyncio.Lock()
        self._entries: Shelf[SiteEntry] = Shelf(_ENTRY_BYTES)
        self._front: dict[str, SiteEntry] = {}
        # Limited, so that heavy traffic leaves the gateway reader threads and the default executor.
        self._reading = asyncio.Semaphore(2)
        self._threads = ThreadPoolExecutor(2, thread_name_prefix="site")

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    def at_hand(self) -> InForce | None:
        """What is in force, or None if it must be read first."""
        return self._good_for(self._store.alerts_version)

    async def current(self) -> InForce:
        """Holds every alert committed before the call. Raises only if the store was never read."""
        wanted = self._store.alerts_version
        if in_force := self._good_for(wanted):
            return in_force
        async with self._refreshing:
            return self._good_for(wanted) or await self._refresh()

    async def listing(self, in_force: InForce, view: SiteQuery, size: int) -> Listing:
        now = self._clock()
        counties, townships = view.counties, view.townships
        rows = [row for row in in_force.rows.values() if row.on_web and row.in_force(now)]
        near = [
            r for r in rows if not (counties and r.counties and counties.isdisjoint(r.counties))
        ]
        alerts, unplaced = [], []
        for entry in await self.entries(in_force, near[(view.page - 1) * size : view.page * size]):
            blocks = entry.in_force(self._clock())
            if here := entry.for_places(blocks, townships) if townships else blocks:
                alerts.append(Listed(entry, here))
            elif unknown := [block for block in blocks if not block.placed]:
                unplaced.append(Listed(entry, unknown))
        alerts.sort(key=lambda shown: shown.importance, reverse=True)
        return Listing(alerts, unplaced, len(near) > view.page * size, len(rows))

    async def entries(self, in_force: InForce, rows: Sequence[PublicAlert]) -> list[SiteEntry]:
        """In the order of `rows`. `in_force` then lasts no longer than any of their infos."""
        held = {row.key: self._front.get(row.key) or self._entries.get(row.key) for row in rows}
        missing = [r.key for r in rows if not (entry := held[r.key]) or entry.facts != r.facts]
        for start in range(0, len(missing), _BATCH):
            held |= await self._load(missing[start : start + _BATCH])
        entries = [entry for entry in held.values() if entry]
        ends = (end_of(block).timestamp() for entry in entries for block in entry.bulletin.blocks)
        in_force.until = min(in_force.until, _next(ends, self._clock()))
        return entries

    async def read(self, query: Callable[[ReadConnection], T]) -> T:
        async with _deadline(), self._reading:
            return await self._store.read(query)

    async def in_thread(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work)

    async def _load(self, keys: list[str]) -> dict[str, SiteEntry]:
        contents = await self.read(lambda connection: public.contents(connection, keys))
        giving = self.way.giving
        loaded = await self.in_thread(lambda: {c.key: entry_of(c) for c in giving(contents)})
        for key, entry in loaded.items():
            self._entries.put(key, entry, entry.size)
        return loaded

    def _good_for(self, version: int) -> InForce | None:
        in_force = self._in_force
        if in_force is None or in_force.until <= self._clock():
            return None
        if in_force.stale:
            return in_force if time.monotonic() < self._retry_at else None
        return in_force if self._seen >= version else None

    async def _refresh(self) -> InForce:
        last, version = self._in_force, self._store.alerts_version
        if last is None and time.monotonic() < self._retry_at:
            raise StoreUnavailable("the store has not been read yet")
        # While a store that was down is tried again, other readers get the stale alerts at once.
        self._retry_at = time.monotonic() + _READ_DEADLINE if last else 0
        try:
            in_force = await self._updated(last, ask=not last or last.stale or version > self._seen)
            self._seen = version
        except StoreUnavailable as error:
            self._retry_at = time.monotonic() + _RETRY_AFTER
            if last is None:
                raise
            if not last.stale:
                log.warning("the site serves the last alerts that it knew: %s", error)
            elif last.until > self._clock():
                return last
            in_force = await self._arrange(last.rows.values(), last.version, stale=True)
            await self.entries(
                in_force, [r for r in in_force.rows.values() if r.key in self._front]
            )
        if in_force is not last:
            state = (in_force.version, in_force.until, in_force.stale)
            in_force.edition = blake2b(repr(state).encode(), digest_size=8).hexdigest()
        self._in_force = in_force
        return in_force

    async def _updated(self, last: InForce | None, *, ask: bool) -> InForce:
        now = self._clock()
        version, rows = (last.version, last.rows) if last else (0, {})
        if ask:
            since = version if last else None
            async with _deadline():
                version, changed = await self._store.read(lambda c: public.changes(c, since, now))
            if last and not (changed or last.stale) and last.until > now:
                return last
            rows = rows | {row.key: row for row in changed}
        in_force = await self._arrange(rows.values(), version, stale=False)
        front = [row for row in in_force.rows.values() if row.on_web][:FRONT_PAGE]
        self._front = {entry.bulletin.key: entry for entry in await self.entries(in_force, front)}
        return in_force

    async def _arrange(self, rows: Iterable[PublicAlert], version: int, *, stale: bool) -> InForce:
        now = self._clock()

        def arrange() -> InForce:
            kept = [row for row in self.way.giving(rows) if row.kept_until > now]
            kept.sort(key=lambda r: (r.in_force(now), danger(r.level), r.sent, r.key), reverse=True)
            ends = chain.from_iterable(
                (row.expires, row.listed_until, row.sent + SHOWN_FOR, *(t.expires for t in row.tv))
                for row in self.way.giving(kept)
            )
            return InForce({row.key: row for row in kept}, version, stale, _next(ends, now))

        return await self.in_thread(arrange)


@asynccontextmanager
async def _deadline() -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(_READ_DEADLINE):
            yield
    except TimeoutError:
        raise StoreUnavailable(f"the store gave no answer in {_READ_DEADLINE:g} s") from None


def _next(moments: Iterable[float], now: float) -> float:
    return min((moment for moment in moments if moment > now), default=math.inf)
