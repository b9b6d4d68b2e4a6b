"""While an alert is between its source and its first attempts, the website stands back."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress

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
