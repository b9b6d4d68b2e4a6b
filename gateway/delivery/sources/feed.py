"""Follows a feed: polls its index, and takes in each new entry in a task of its own.

Entries are taken by their rank, which is newest first among equals. A fresh warning then never
waits behind a backlog, and an alert that was cancelled is known to be so before it rings a phone.
"""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field

from tenacity import AsyncRetrying, RetryCallState
from yarl import URL

from gateway.clock import Clock
from gateway.config.sources import FeedSettings
from gateway.delivery.sources.client import FeedClient, FetchedPage, Forbidden, Pace
from gateway.delivery.sources.context import SourceContext
from gateway.delivery.sources.downloads import DownloadQueue, Turn
from gateway.delivery.sources.index import IndexEntry, TooSoon, Unavailable, read_linked_file
from gateway.delivery.sources.pages import IndexPage, PagedIndex
from gateway.delivery.sources.position import Position
from gateway.delivery.sources.ranking import Rank, Ranking
from gateway.store.errors import StoreUnavailable

_TRIES_BEFORE_REPORT = 3
_LONGEST_WAIT = 600.0
_KEPT_UNLISTED = 3600.0
"""Seconds for which a missing file is still tried after its entry has left the index."""


@dataclass(slots=True)
class _OpenEntry:
    """An entry that is not done with: its file is not in yet, or may still change."""

    entry: IndexEntry
    base: URL
    found_at: float
    listed_at: float
    rank_time: float
    """The clock's time when it was found. Its urgency is judged as of then."""
    being_taken: bool = False
    failed_downloads: int = 0
    checked_at: float | None = None
    """When its file was last taken."""
    fetched: FetchedPage | None = None
    alert_keys: list[str] = field(default_factory=list)


class Feed:
    def __init__(
        self, settings: FeedSettings, context: SourceContext, pace: Pace, clock: Clock
    ) -> None:
        self._settings = settings
        self._context = context
        self._clock = clock
        self._client = FeedClient(settings, pace)
        self._index = PagedIndex(self._client, settings)
        self._position = Position(context.memory, settings)
        self._ranking = Ranking(settings.senders)
        self._queue = DownloadQueue(pace)
        self._open: dict[str, _OpenEntry] = {}
        self._tasks = asyncio.TaskGroup()

    async def run(self) -> None:
        """Follow the feed until cancelled."""
        try:
            async with self._tasks:
                self._tasks.create_task(self._queue.run())
                while True:
                    await self._poll_and_report()
                    await asyncio.sleep(self._settings.poll_interval)
        finally:
            await self._client.close()
            with suppress(StoreUnavailable, TimeoutError):
                await asyncio.wait_for(self._save_position(), 1)

    async def _poll_and_report(self) -> None:
        try:
            try:
                await self._poll()
            except Unavailable as error:
                self._slow_down_if_asked(error)
                await self._context.failed(str(error))
                await self._save_position()  # Its first pages may have been read.
            else:
                await self._save_position()
                await self._context.heard()
        except StoreUnavailable:
            await self._context.failed("the database is unavailable")

    async def _poll(self) -> None:
        began = _now()
        async for page in self._index.read():
            await self._position.load(self._clock())
            self._take_page(page, began)
            self._client.pace.served()
        self._position.every_page_read()

    def _take_page(self, page: IndexPage, began: float) -> None:
        now = self._clock()
        for entry in page.content.entries:
            self._position.listed(entry.key)
            self._ranking.listed(entry)
            if self._position.is_done(entry.key):
                continue
            if entry.key not in self._open:
                self._open[entry.key] = _OpenEntry(entry, page.fetched.url, began, began, now)
            item = self._open[entry.key]
            item.listed_at = began
            if not item.being_taken:
                item.being_taken = True
                self._tasks.create_task(self._take_with_retries(item))
        self._queue.rank_again()

    async def _save_position(self) -> None:
        listed = self._index.listed
        self._open = {k: item for k, item in self._open.items() if item.being_taken or k in listed}
        await self._position.save(listed.union(*(item.alert_keys for item in self._open.values())))

    async def _take_with_retries(self, item: _OpenEntry) -> None:
        # A link to the latest alert may be missing for days, and then matter at once.
        longest = self._settings.poll_interval if item.entry.may_change else _LONGEST_WAIT

        def wait(state: RetryCallState) -> float:
            # Soon at first, since the index often runs ahead of its files.
            return min(longest, max(1, (state.seconds_since_start or 0) / 2))

        def gone(state: RetryCallState) -> bool:
            return item.failed_downloads > 0 and _now() - item.listed_at > _KEPT_UNLISTED

        retrying = AsyncRetrying(wait=wait, stop=gone, retry_error_callback=lambda state: None)
        await retrying(self._take_in_turn, item)
        item.being_taken = False
        if self._position.is_done(item.entry.key):
            del self._open[item.entry.key]

    async def _take_in_turn(self, item: _OpenEntry) -> None:
        entry = item.entry
        try:
            async with self._queue.turn(
                lambda: self._rank(item), needs_request=bool(entry.link)
            ) as turn:
                if entry.alert:
                    await turn.wait_for_those_ahead()
                    await self._submit(entry.alert, entry)
                    self._position.done(entry.key)
                else:
                    await self._take_link(item, turn)
        except Forbidden as error:
            await self._context.refuse(entry.name, str(error))
            self._position.done(entry.key)
        except Unavailable as error:
            await self._note_missing(item, error)
            raise
        except StoreUnavailable:
            raise
        except Exception:  # Whatever one entry does, the others go on.
            self._context.log_fault()
            raise

    async def _take_link(self, item: _OpenEntry, turn: Turn) -> None:
        entry = item.entry
        if entry.link is None:
            raise Forbidden("it has no link to a CAP file")
        page = await self._client.get(self._client.follow(item.base, entry.link), item.fetched)
        if page.no_content and not entry.may_change:
            raise Unavailable("HTTP 204")
        if page is not item.fetched and not page.no_content:
            alerts = await asyncio.to_thread(read_linked_file, page.body, self._settings.zone)
            await turn.wait_for_those_ahead()
            for each in alerts:
                if each.alert and not self._position.is_done(each.key):
                    await self._submit(each.alert, entry)
                    if entry.may_change:
                        self._position.done(each.key)
            if not entry.may_change:
                self._position.done(entry.key)
            item.fetched, item.alert_keys = page._replace(body=b""), [each.key for each in alerts]
        item.checked_at, item.failed_downloads = _now(), 0

    async def _submit(self, alert: bytes, entry: IndexEntry) -> None:
        news_since = self._position.news_since(entry.key)
        submitted = await self._context.submit(alert, entry.name, news_since=news_since)
        if submitted.accepted and not self._ranking.expects(entry.author):
            self._ranking.expect(entry.author)
            self._queue.rank_again()

    def _rank(self, item: _OpenEntry) -> Rank:
        if item.checked_at is None:
            return self._ranking.of_new(item.entry, item.found_at, item.rank_time)
        return self._ranking.of_recheck(item.entry, item.checked_at)

    async def _note_missing(self, item: _OpenEntry, error: Unavailable) -> None:
        self._slow_down_if_asked(error)
        item.failed_downloads += 1
        key = item.entry.key
        if item.failed_downloads >= _TRIES_BEFORE_REPORT and not self._position.is_reported(key):
            reason = f"its file cannot be fetched ({error}); it will be tried again"
            await self._context.refuse(item.entry.name, reason)
            self._position.reported(key)

    def _slow_down_if_asked(self, error: Unavailable) -> None:
        if isinstance(error, TooSoon):
            self._client.pace.refused(error.wait)


def _now() -> float:
    return asyncio.get_running_loop().time()
