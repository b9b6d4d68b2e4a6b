"""Starts background work again when it dies, and tells a person."""

import asyncio
import logging
import socket
from collections.abc import Awaitable, Callable
from time import monotonic

from gateway.store.problems import ProblemCode, raise_problem
from gateway.store.store import Store

_FIRST_WAIT = 0.1
_LONGEST_WAIT = 2.0
_HEALTHY_AFTER = 60

log = logging.getLogger(__name__)


async def keep_running(store: Store, name: str, work: Callable[[], Awaitable[None]]) -> None:
    """Run `work` until it returns, or this task is cancelled."""
    task, wait = asyncio.current_task(), _FIRST_WAIT
    while True:
        began = monotonic()
        try:
            return await work()
        except (Exception, asyncio.CancelledError) as error:
            # A cancellation that nobody asked of this task has leaked from something it awaited.
            if task and task.cancelling() and isinstance(error, asyncio.CancelledError):
                raise
            if monotonic() - began > _HEALTHY_AFTER:
                wait = _FIRST_WAIT
            log.critical("%s has died, and starts again in %g s", name, wait, exc_info=error)
            await _tell(store, name, error)
        await asyncio.sleep(wait)
        wait = min(2 * wait, _LONGEST_WAIT)


async def _tell(store: Store, name: str, error: BaseException) -> None:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    # Only its type: the text may hold a secret, which the log hides and the board would not.
    values = {"host": socket.gethostname(), "detail": type(error).__name__}
    try:
        await store.write(lambda tx: raise_problem(tx, ProblemCode.TASK_DIED, name, **values))
    except Exception as failure:  # Nothing may keep the work from starting again.
        log.error("that could not be put on the board: %s", failure)
