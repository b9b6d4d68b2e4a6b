"""A clock that follows a jump of the system's time only after a delay.

An expiry cannot be undone, so a clock that is hours ahead for a moment would end every waiting
warning. After such a step the gateway therefore continues from its old time, using the monotonic
clock. It accepts the new time only when that has lasted.

A step is found by comparing the system's two clocks. A jump of an injected clock counts at once.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

from gateway.clock import Clock

LEAST_STEP = 2.0
"""Seconds. A smaller correction by NTP does no harm."""


class _Doubt(NamedTuple):
    offset: float
    since: float
    """On the monotonic clock."""


class SteadyClock:
    def __init__(self, clock: Clock, skew: Callable[[], float], doubt_for: float) -> None:
        """`skew` gives the seconds by which the database's clock is ahead of the system's."""
        self._clock = clock
        self._skew = skew
        self._doubt_for = doubt_for
        self._believed: float | None = None
        self._believed_before: float | None = None
        self._doubt: _Doubt | None = None

    def __call__(self) -> float:
        skew = self._skew()
        now = self._clock() + skew
        if self._believed is None:
            return now
        step = _offset() + skew - self._believed
        return now if abs(step) < LEAST_STEP else now - step

    def look(self) -> float | None:
        """Return the size of a step that is new. Until the first look, none is doubted."""
        offset, doubt = _offset() + self._skew(), self._doubt
        self._doubt = None
        if self._believed is None or _near(offset, self._believed):
            self._believed = offset
            return None
        step = offset - self._believed
        is_new = doubt is None or not _near(offset, doubt.offset)
        since = doubt.since if doubt and not is_new else time.monotonic()
        if _near(offset, self._believed_before):  # a step that was believed is undone
            self._believed, self._believed_before = offset, None
        elif time.monotonic() - since >= self._doubt_for:
            self._believed, self._believed_before = offset, self._believed
        else:
            self._doubt = _Doubt(offset, since)
        return step if is_new else None


def _near(offset: float, other: float | None) -> bool:
    return other is not None and abs(offset - other) < LEAST_STEP


def _offset() -> float:
    """Measure how far the system's clock is ahead of the monotonic one. Only a step changes it."""
    while True:
        before, wall = time.monotonic(), time.time()
        if time.monotonic() - before < LEAST_STEP / 4:  # or else the process stood still between
            return wall - before
