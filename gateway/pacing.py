"""Lets long work on a thread pause between its steps, while a more urgent alert needs the GIL."""

from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

_pause: ContextVar[Callable[[], None]] = ContextVar("pause", default=lambda: None)


def run_with_pauses(work: Callable[[], T], pause: Callable[[], None]) -> T:
    """Run `work`, which calls `pause` wherever it uses `step` or `paced`."""
    token = _pause.set(pause)
    try:
        return work()
    finally:
        _pause.reset(token)


def step() -> None:
    _pause.get()()


def paced(items: Iterable[T]) -> Iterator[T]:
    for item in items:
        step()
        yield item
