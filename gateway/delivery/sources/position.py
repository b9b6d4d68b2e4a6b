"""How far a feed has been read. It is in the store, so a restart or another node carries on.

It is saved at each poll and at the end. What a crash forgets is fetched again, as a duplicate.
"""

from collections.abc import Collection
from hashlib import sha256

from gateway.config.sources import FeedSettings
from gateway.store.key_values import StoredMemory

_BACKLOG, _REPORTED, _DONE = 1, 2, 4
_UNLISTED_KEPT = 1000
"""An entry can leave the index and come back, as when its server's caches disagree."""


class Position:
    def __init__(self, memory: StoredMemory, settings: FeedSettings) -> None:
        self._memory = memory
        self._backlog_age = settings.backlog_age
        self._feed = sha256(str(settings.address).encode()).hexdigest()[:8]
        self._horizon: float | None = None
        self._marks: dict[str, int] = {}
        self._first_poll = False
        self._unsaved = False

    async def load(self, now: float) -> None:
        """Load the position, or begin one if this URL was never polled."""
        if self._horizon is not None:
            return
        saved = await self._memory.get("position")
        if not saved or saved["feed"] != self._feed:
            horizon = now - self._backlog_age
            saved = {"feed": self._feed, "horizon": horizon, "marks": {}, "first_poll": True}
            await self._memory.set("position", saved)
        self._horizon, self._marks = saved["horizon"], saved["marks"]
        self._first_poll = saved.get("first_poll", False)

    async def save(self, listed: Collection[str]) -> None:
        if not self._unsaved:
            return
        for key in [key for key in self._marks if key not in listed][:-_UNLISTED_KEPT]:
            del self._marks[key]
        saved = self._as_json()
        await self._memory.set("position", saved)
        self._unsaved = saved != self._as_json()

    def listed(self, key: str) -> None:
        """Note an entry. Until one poll has read every page, all entries are backlog."""
        if self._first_poll and not self._has(key, _BACKLOG):
            self._mark(key, _BACKLOG)

    def every_page_read(self) -> None:
        if self._first_poll:
            self._first_poll, self._unsaved = False, True

    def news_since(self, key: str) -> float | None:
        """Give the time before which a backlog entry's alert goes to no partner."""
        return self._horizon if self._has(key, _BACKLOG) else None

    def is_done(self, key: str) -> bool:
        return self._has(key, _DONE)

    def is_reported(self, key: str) -> bool:
        return self._has(key, _REPORTED)

    def done(self, key: str) -> None:
        self._mark(key, _DONE)

    def reported(self, key: str) -> None:
        self._mark(key, _REPORTED)

    def _as_json(self) -> dict[str, object]:
        return {
            "feed": self._feed,
            "horizon": self._horizon,
            "marks": dict(self._marks),
            "first_poll": self._first_poll,
        }

    def _has(self, key: str, mark: int) -> bool:
        return bool(self._marks.get(key, 0) & mark)

    def _mark(self, key: str, mark: int) -> None:
        self._marks[key] = self._marks.pop(key, 0) | mark  # Last, so it is forgotten last.
        self._unsaved = True
