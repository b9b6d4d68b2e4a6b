"""Reads a feed's index page by page, along its rel="next" links (RFC 5005)."""

import asyncio
from collections.abc import AsyncIterator
from typing import NamedTuple

from yarl import URL

from gateway.clock import DAY
from gateway.config.sources import FeedSettings
from gateway.delivery.sources.client import FeedClient, FetchedPage, Forbidden
from gateway.delivery.sources.index import Index, Unavailable, read_index


class IndexPage(NamedTuple):
    fetched: FetchedPage
    content: Index

    @property
    def newest(self) -> float | None:
        return max(filter(None, (entry.updated for entry in self.content.entries)), default=None)


class PagedIndex:
    def __init__(self, client: FeedClient, settings: FeedSettings) -> None:
        self._client = client
        self._settings = settings
        self._pages: list[IndexPage] = []

    @property
    def listed(self) -> set[str]:
        """The entries' keys. A page that cannot be read just now counts as it last was."""
        return {entry.key for page in self._pages for entry in page.content.entries}

    async def read(self) -> AsyncIterator[IndexPage]:
        """Ask for every page, since any may change alone. Raises Unavailable."""
        url, asked = self._client.home, set[URL]()
        while url not in asked:
            if len(asked) == self._settings.max_pages:
                self._require_only_history_unread()
                break
            page = await self._read_page(url, len(asked))
            asked.add(url)
            yield page
            if not page.content.next_link:
                break
            try:
                url = self._client.follow(page.fetched.url, page.content.next_link)
            except Forbidden as error:
                raise Unavailable(f"the index has a next page, but {error}") from None
        del self._pages[len(asked) :]

    async def _read_page(self, url: URL, number: int) -> IndexPage:
        known = self._pages[number] if number < len(self._pages) else None
        await self._client.pace.turn()
        try:
            fetched = await self._client.get(url, known.fetched if known else None)
            if known and fetched is known.fetched:
                return known
            index = Index([])
            if not fetched.no_content:
                index = await asyncio.to_thread(read_index, fetched.body, self._settings.zone)
        except Unavailable as error:
            if number:
                error.args = (f"page {number + 1} of the index: {error}",)
            raise
        page = IndexPage(fetched._replace(body=b""), index)
        self._pages[number : number + 1] = [page]
        return page

    def _require_only_history_unread(self) -> None:
        """Fail the poll, unless the pages run back in time and have gone back over a day."""
        first, last = self._pages[0].newest, self._pages[-1].newest
        if not (first and last and last < first - DAY):
            raise Unavailable(
                f"the index has more pages than max_pages ({self._settings.max_pages}), "
                "and alerts on the others are not read; raise max_pages"
            )
