"""Tells open pages that there is a new edition, by server-sent events. They fetch it themselves."""

import asyncio
import logging
import time
from contextlib import suppress

import orjson
from aiohttp import web

from gateway.clock import Clock
from gateway.server.http.descriptors import shares
from gateway.server.site.in_force import InForceCache
from gateway.store.errors import StoreUnavailable

_KEEP_ALIVE = 15.0
"""An event rather than a comment, so that a page's script can notice a dead connection."""
_LOOK_EVERY = 0.05
_LEAST_GAP = 0.25
_FETCHES_A_SECOND = 4000
"""Every event makes every page fetch, so in a burst a larger crowd is told less often."""
_WRITES_A_TURN = 16
_MOST_UNSENT = 4096
_HEADERS = {
    "Content-Type": "text/event-stream",
    "Cache-Control": "no-store, no-transform",
    "X-Accel-Buffering": "no",
    "Access-Control-Allow-Origin": "*",
}

log = logging.getLogger(__name__)


class Events:
    def __init__(self, cache: InForceCache, clock: Clock) -> None:
        self._cache = cache
        self._clock = clock
        self._listeners: dict[asyncio.Event, tuple[web.Request, web.StreamResponse]] = {}
        self._watcher: asyncio.Task[None] | None = None
        # Half of the connections stay free for fetching pages.
        self._room = shares().public // 2
        self._told = ""
        self._closed = False

    async def listen(self, request: web.Request) -> web.StreamResponse:
        if len(self._listeners) >= self._room:
            raise web.HTTPServiceUnavailable(headers={"Retry-After": "30"})
        in_force = await self._cache.current()
        response = web.StreamResponse(headers=_HEADERS)
        with suppress(ConnectionError):
            await response.prepare(request)
            await response.write(self._event(in_force.edition))
            if not self._closed:
                await self._hold(request, response, in_force.edition)
        return response

    async def close(self) -> None:
        self._closed = True
        for gone in self._listeners:
            gone.set()
        if self._watcher:
            self._watcher.cancel()

    async def _hold(self, request: web.Request, response: web.StreamResponse, edition: str) -> None:
        gone = asyncio.Event()
        self._listeners[gone] = (request, response)
        if not self._watcher or self._watcher.done():
            self._told = edition
            self._watcher = asyncio.create_task(self._watch())
        elif edition != self._told:
            self._told = ""  # Whichever of the two is behind, the next round tells everyone.
        try:
            await gone.wait()
        finally:
            del self._listeners[gone]

    async def _watch(self) -> None:
        """Runs only while somebody listens."""
        spoke = time.monotonic()
        while self._listeners:
            try:
                in_force = await self._cache.current()
            except Exception as error:
                if not isinstance(error, StoreUnavailable):
                    log.exception("open pages cannot be told of changes")
                await asyncio.sleep(1)
                continue
            if in_force.edition != self._told or time.monotonic() - spoke >= _KEEP_ALIVE:
                self._told, spoke = in_force.edition, time.monotonic()
                await self._tell(self._event(in_force.edition))
                await asyncio.sleep(max(_LEAST_GAP, len(self._listeners) / _FETCHES_A_SECOND))
            else:
                await asyncio.sleep(_LOOK_EVERY)

    async def _tell(self, event: bytes) -> None:
        for count, (gone, (request, response)) in enumerate(list(self._listeners.items()), 1):
            transport = request.transport
            if not transport or gone.is_set():
                gone.set()
            elif transport.get_write_buffer_size() > _MOST_UNSENT:
                transport.abort()  # A write to someone who does not read would stall the rest.
                gone.set()
            else:
                try:
                    await response.write(event)
                except ConnectionError:
                    gone.set()
            if count % _WRITES_A_TURN == 0:
                await asyncio.sleep(0)

    def _event(self, edition: str) -> bytes:
        return b"data: %b\n\n" % orjson.dumps({"edition": edition, "time": round(self._clock(), 3)})
