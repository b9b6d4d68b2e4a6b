"""While an alert is between its source and its first attempts, readers of the store stand back.

They share the GIL with it, on whichever thread they run.
"""

import asyncio
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

T = TypeVar("T")

LONGEST_WAIT = 0.05
"""Seconds. In a burst of alerts, or with a slow store, readers are still served."""


class RightOfWay:
    def __init__(self) -> None:
        self.holders = 0
        self._free = asyncio.Event()

    @contextmanager
    def taken(self) -> Iterator[None]:
        self.holders += 1
        self._free.clear()
        try:
            yield
        finally:
            self.holders -= 1
            if not self.holders:
                self._free.set()

    async def give(self) -> None:
        if self.holders:
            with suppress(TimeoutError):
                async with asyncio.timeout(LONGEST_WAIT):
                    await self._free.wait()

    def giving(self, items: Iterable[T]) -> Iterator[T]:
        """For a loop on a thread. It stands still once, if an alert comes in meanwhile."""
        rest = iter(items)
        for item in rest:
            yield item
            if self.holders:
                time.sleep(LONGEST_WAIT)
                break
        yield from rest
