"""Runs the gateway's event loop."""

import asyncio
import ctypes
import gc
import sys
from collections.abc import Coroutine
from typing import Any, TypeVar

import uvloop

T = TypeVar("T")

_SWITCH_INTERVAL = 0.0005
"""An alert gives up the GIL dozens of times. Each costs this much if another thread is busy."""
_COLLECTIONS = (1000, 3, 300)
"""A collection stops every thread, so young ones are kept small and full ones rare."""
_M_ARENA_MAX = -8
"""From glibc's malloc.h."""


def run(main: Coroutine[Any, Any, T]) -> T:
    with asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner:
        return runner.run(main)


def share_one_heap() -> None:
    """Call before any thread starts. Under the GIL, a heap for each thread only costs memory."""
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(_M_ARENA_MAX, 1)


def tune_for_latency() -> None:
    """Tune the interpreter for short pauses.

    Call once the process has started, when what it has built is there to stay.
    """
    sys.setswitchinterval(_SWITCH_INTERVAL)
    gc.collect()
    gc.freeze()
    gc.set_threshold(*_COLLECTIONS)
    # Starting leaves megabytes of freed heap, which glibc gives back only when asked.
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
