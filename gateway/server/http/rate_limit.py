"""Spaces out all requests except those of sources, so that a flood leaves time for alerts.

An alert takes a dozen turns of the event loop, and unchecked, each turn would serve a request of
every connection of the flood. Addresses take turns, so an operator does not queue behind it.
"""

import asyncio
from hmac import compare_digest
from time import monotonic
from weakref import WeakValueDictionary

from aiohttp import web

from gateway.config.sources import NcdrPushSettings, PushSettings
from gateway.server.http.responses import SERVICE
from gateway.server.http.tokens import bearer_token

GAP = 0.002
"""Seconds between requests: twice the time of the slowest page that needs no credentials."""


def is_from_a_source(request: web.Request) -> bool:
    offered = (request.match_info.get("token") or bearer_token(request)).encode(errors="replace")
    return any(
        compare_digest(source.token.get_secret_value().encode(), offered)
        for source in request.app[SERVICE].setup.config.sources
        if isinstance(source, PushSettings | NcdrPushSettings)
    )


class RateLimit:
    def __init__(self) -> None:
        self._lines: WeakValueDictionary[str | None, asyncio.Lock] = WeakValueDictionary()
        self._gate = asyncio.Lock()
        self._opens_at = 0.0

    async def wait(self, address: str | None) -> None:
        line = self._lines.setdefault(address, asyncio.Lock())
        async with line, self._gate:
            if (early := self._opens_at - monotonic()) > 0:
                await asyncio.sleep(early)
            self._opens_at = monotonic() + GAP
