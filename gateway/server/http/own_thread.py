"""Runs a server on an event loop of its own, so that no crowd there can queue before an alert."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, asynccontextmanager

from gateway.server.event_loop import run


@asynccontextmanager
async def on_own_thread(
    serving: Callable[[], AbstractAsyncContextManager[None]], name: str
) -> AsyncIterator[None]:
    """Enter and leave `serving()` on a new thread. What it raises there is raised here."""
    started: Future[None] = Future()
    stop: Future[None] = Future()

    async def serve() -> None:
        async with serving():
            started.set_result(None)
            await asyncio.wrap_future(stop)

    thread = ThreadPoolExecutor(1, thread_name_prefix=name)
    ended = asyncio.wrap_future(thread.submit(lambda: run(serve())))
    thread.shutdown(wait=False)
    try:
        beginning = (asyncio.wrap_future(started), ended)
        await asyncio.wait(beginning, return_when=asyncio.FIRST_COMPLETED)
        if not ended.done():
            yield
    finally:
        stop.set_result(None)
        await ended
