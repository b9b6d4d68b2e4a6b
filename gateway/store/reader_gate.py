"""While an alert is between its source and its first attempts, readers of the store wait.

They run on other threads, but share the GIL with it.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from threading import Event
from time import monotonic
from typing import TypeVar

T = TypeVar("T")

LONGEST_WAIT = 0.05
"""Seconds. In a burst of alerts, or with a slow store, readers are still served."""


class ReaderGate:
    def __init__(self) -> None:
        self._alerts = 0
        self._taken_until = 0.0
        self._free = Event()

    @contextmanager
    def taken(self) -> Iterator[None]:
        """Make readers wait during the block. Only for the event loop that takes alerts."""
        if not self._alerts:
            self._free.clear()
            self._taken_until = monotonic() + LONGEST_WAIT
        self._alerts += 1
        try:
            yield
        finally:
            self._alerts -= 1
            if not self._alerts:
                self._free.set()

    def give(self) -> None:
        """Wait for alerts on their way. It blocks, so never call it on their event loop."""
        if self._alerts and (wait := self._taken_until - monotonic()) > 0:
            self._free.wait(wait)

    def giving(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            self.give()
            yield item
