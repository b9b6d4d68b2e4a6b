"""Gives a feed's entries their turns: the highest rank first, a few at once, at the host's pace."""

import asyncio
from bisect import insort_left
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from operator import attrgetter

from gateway.delivery.sources.client import Pace
from gateway.delivery.sources.ranking import Rank

_RANK = attrgetter("rank")
_AT_ONCE = 4
_SLOW = 1.0
"""Seconds after which a download no longer holds up the next."""


@dataclass(slots=True, eq=False)
class Turn:
    ranker: Callable[[], Rank]
    rank: Rank
    needs_request: bool
    begun: asyncio.Event = field(default_factory=asyncio.Event)
    ended: asyncio.Future[None] = field(default_factory=asyncio.Future)
    ahead: list[asyncio.Future[None]] = field(default_factory=list)

    async def wait_for_those_ahead(self) -> None:
        """Wait briefly for the entries of higher rank, so that a Cancel is stored first."""
        if self.ahead:
            await asyncio.wait(self.ahead, timeout=_SLOW)


class DownloadQueue:
    def __init__(self, pace: Pace) -> None:
        self._pace = pace
        self._waiting: list[Turn] = []
        """The next is last."""
        self._running: list[Turn] = []
        self._joined = asyncio.Event()

    @asynccontextmanager
    async def turn(self, ranker: Callable[[], Rank], *, needs_request: bool) -> AsyncIterator[Turn]:
        turn = Turn(ranker, ranker(), needs_request)
        insort_left(self._waiting, turn, key=_RANK)
        self._joined.set()
        try:
            await turn.begun.wait()
            yield turn
        finally:
            (self._running if turn.begun.is_set() else self._waiting).remove(turn)
            turn.ended.set_result(None)

    def rank_again(self) -> None:
        for turn in self._waiting:
            turn.rank = turn.ranker()
        self._waiting.sort(key=_RANK)

    async def run(self) -> None:
        """Hand out turns until cancelled."""
        while True:
            if (await self._first()).needs_request:
                await self._pace.turn()
            turn = await self._first()  # A higher one may have come in the meantime.
            ahead = [other.ended for other in self._running if other.rank >= turn.rank]
            turn.ahead = ahead[-_AT_ONCE:]
            self._running.append(self._waiting.pop())
            turn.begun.set()
            if len(self._running) >= _AT_ONCE:
                ends = [other.ended for other in self._running]
                await asyncio.wait(ends, timeout=_SLOW, return_when=asyncio.FIRST_COMPLETED)

    async def _first(self) -> Turn:
        while not self._waiting:
            self._joined.clear()
            await self._joined.wait()
        return self._waiting[-1]
