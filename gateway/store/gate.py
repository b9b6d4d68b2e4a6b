"""While an alert is between its source and its first attempts, less urgent work waits.

That work may run on other threads, but it shares the GIL with the alert.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from threading import Event
from time import monotonic
from typing import TypeVar

T = TypeVar("T")

LONGEST_WAIT = 0.05
"""Seconds. In a burst of alerts, or with a slow store, the other work still goes on."""


class Gate:
    def __init__(self) -> None:
        self._alerts = 0
        self._taken_until = 0.0
        self._free = Event()

    @contextmanager
    def taken(self) -> Iterator[None]:
        """Make the other work wait during the block. Only for the event loop that takes alerts."""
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

    @property
    def is_taken(self) -> bool:
        return self._alerts > 0 and monotonic() < self._taken_until

    def give(self) -> None:
        """Wait for alerts on their way. It blocks, so never call it on their event loop."""
        if self.is_taken:
            self._free.wait(self._taken_until - monotonic())

    def giving(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            self.give()
            yield item
