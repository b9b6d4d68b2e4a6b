"""Follows a feed: one loop polls its index, and another takes in the entries that are new.

Entries are taken newest first. A fresh warning then never waits behind a backlog, and an alert
that was already cancelled is known to be so before it could ring a phone.
"""

import asyncio
import math
from contextlib import suppress
from dataclasses import dataclass

from yarl import URL

from gateway.clock import Clock
from gateway.config.sources import FeedSettings
from gateway.delivery.sources.client import FeedClient, Forbidden, Pace
from gateway.delivery.sources.context import SourceContext
from gateway.delivery.sources.index import (
    IndexEntry,
    TooSoon,
    Unavailable,
    read_index,
    require_document,
)
from gateway.delivery.sources.position import Position
from gateway.store.errors import StoreUnavailable

_AT_ONCE = 4
_SLOW = 1.0
"""Seconds after which a download no longer holds up the next."""
_TRIES_BEFORE_REPORT = 3
_LONGEST_WAIT = 600.0
_KEPT_UNLISTED = 3600.0
"""Seconds for which a missing file is still tried after its entry has left the index."""


@dataclass(slots=True)
class _Wanted:
    entry: IndexEntry
    base: URL
    found_at: float
    listed_at: float
    due: float = -math.inf
    """Infinite while it is being taken."""
    tries: int = 0

    @property
    def freshness(self) -> tuple[float, float]:
        return self.found_at, self.entry.updated or 0


class Feed:
    def __init__(
        self, settings: FeedSettings, context: SourceContext, pace: Pace, clock: Clock
    ) -> None:
        self._settings = settings
        self._context = context
        self._clock = clock
        self._client = FeedClient(settings, pace)
        self._position = Position(context.memory, settings)
        self._conditions: dict[str, str] = {}
        self._listed: set[str] = set()
        self._wanted: dict[str, _Wanted] = {}
        self._changed = asyncio.Event()

    async def run(self) -> None:
        """Until cancelled."""
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._take_entries(tasks))
                while True:
                    await self._poll_and_report()
                    await asyncio.sleep(self._settings.poll_interval)
        finally:
            await self._client.close()
            with suppress(StoreUnavailable, TimeoutError):
                await asyncio.wait_for(self._position.save(self._listed), 1)

    async def _poll_and_report(self) -> None:
        try:
            await self._poll()
        except Unavailable as error:
            self._heed(error)
            await self._context.failed(str(error))
        except StoreUnavailable:
            await self._context.failed("the database is unavailable")
        else:
            await self._context.heard()

    async def _poll(self) -> None:
        await self._client.pace.turn()
        page = await self._client.get(self._client.home, self._conditions)
        now = _now()
        if page:
            entries = await asyncio.to_thread(read_index, page.body, self._settings.zone)
            await self._position.open([entry.key for entry in entries], self._clock())
            self._listed = {entry.key for entry in entries}
            for entry in entries:
                if not self._position.is_done(entry.key):
                    self._wanted.setdefault(entry.key, _Wanted(entry, page.url, now, now))
            self._conditions = dict(page.conditions)
            self._changed.set()
        self._client.pace.served()
        for key, wanted in list(self._wanted.items()):
            if key in self._listed:
                wanted.listed_at = now
            elif wanted.tries and now - wanted.listed_at > _KEPT_UNLISTED:
                del self._wanted[key]
        await self._position.save(self._listed)

    async def _take_entries(self, tasks: asyncio.TaskGroup) -> None:
        running: dict[asyncio.Task[None], _Wanted] = {}
        while True:
            if (await self._next()).entry.link:
                await self._client.pace.turn()
            wanted = await self._next()  # A fresher one may have come in the meantime.
            wanted.due = math.inf
            newer = [task for task, other in running.items() if other.freshness >= wanted.freshness]
            task = tasks.create_task(self._take(wanted, after=newer[-_AT_ONCE:]))
            running[task] = wanted
            task.add_done_callback(running.pop)
            if len(running) >= _AT_ONCE:
                await asyncio.wait(running, timeout=_SLOW, return_when=asyncio.FIRST_COMPLETED)

    async def _next(self) -> _Wanted:
        while True:
            now = _now()
            if due := [wanted for wanted in self._wanted.values() if wanted.due <= now]:
                return max(due, key=lambda wanted: wanted.freshness)
            soonest = min((wanted.due for wanted in self._wanted.values()), default=math.inf)
            self._changed.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(min(soonest - now, _LONGEST_WAIT)):
                    await self._changed.wait()

    async def _take(self, wanted: _Wanted, after: list[asyncio.Task[None]]) -> None:
        entry = wanted.entry
        try:
            try:
                alert = entry.alert or await self._download(wanted)
                if after:
                    await asyncio.wait(after, timeout=_SLOW)
                news_since = self._position.news_since(entry.key)
                await self._context.submit(alert, entry.name, news_since=news_since)
            except Forbidden as error:
                await self._context.refuse(entry.name, str(error))
            except Unavailable as error:
                await self._note_missing(wanted, error)
                raise
        except Exception as error:  # Whatever one entry does, the others go on.
            if not isinstance(error, Unavailable | StoreUnavailable):
                self._context.log_fault()
            # Soon at first, since the index often runs ahead of its files.
            wanted.due = _now() + min(_LONGEST_WAIT, max(1, (_now() - wanted.found_at) / 2))
            self._changed.set()
        else:
            self._position.done(entry.key)
            self._wanted.pop(entry.key, None)

    async def _download(self, wanted: _Wanted) -> bytes:
        if wanted.entry.link is None:
            raise Forbidden("it has no link to a CAP file")
        page = await self._client.get(self._client.follow(wanted.base, wanted.entry.link))
        assert page, "only a conditional request is answered with no page"
        await asyncio.to_thread(require_document, page.body)
        return page.body

    async def _note_missing(self, wanted: _Wanted, error: Unavailable) -> None:
        self._heed(error)
        wanted.tries += 1
        if wanted.tries >= _TRIES_BEFORE_REPORT and not self._position.is_reported(
            wanted.entry.key
        ):
            reason = f"its file cannot be fetched ({error}); it will be tried again"
            await self._context.refuse(wanted.entry.name, reason)
            self._position.reported(wanted.entry.key)

    def _heed(self, error: Unavailable) -> None:
        if isinstance(error, TooSoon):
            self._client.pace.refused(error.wait)


def _now() -> float:
    return asyncio.get_running_loop().time()
