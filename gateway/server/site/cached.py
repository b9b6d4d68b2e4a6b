"""Answers made once and served many times: bytes, their gzip and their ETag."""

import asyncio
import gzip
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Hashable, Mapping
from functools import lru_cache
from hashlib import blake2b
from typing import Generic, TypeVar

from aiohttp import hdrs, web
from multidict import CIMultiDict

_WORTH_COMPRESSING = 1024

T = TypeVar("T")


class Document:
    """Building one compresses it, so do that off the event loop."""

    __slots__ = ("_body", "_gzip", "_gzip_headers", "_headers", "_unchanged", "digest", "size")

    def __init__(self, content: str | bytes, headers: Mapping[str, str]) -> None:
        body = content.encode() if isinstance(content, str) else content
        self.digest = blake2b(body, digest_size=12).hexdigest()
        self._body = body
        self._gzip = gzip.compress(body, 6, mtime=0) if len(body) >= _WORTH_COMPRESSING else None
        # A weak tag, because both encodings share it.
        head = {"Vary": "Accept-Encoding", **headers, "ETag": f'W/"{self.digest}"'}
        # In aiohttp's own type, which it copies several times faster than a dict.
        self._headers = CIMultiDict(head)
        self._gzip_headers = CIMultiDict(head | {"Content-Encoding": "gzip"})
        self._unchanged = CIMultiDict({k: v for k, v in head.items() if k != "Content-Type"})
        self.size = len(body) + len(self._gzip or b"") + 2048

    def answer(self, request: web.Request, status: int = 200) -> web.Response:
        asked = request.headers
        if self.digest in asked.get(hdrs.IF_NONE_MATCH, "") and status == 200:
            return web.Response(status=304, headers=self._unchanged)
        if self._gzip and _takes_gzip(asked.get(hdrs.ACCEPT_ENCODING, "")):
            return web.Response(body=self._gzip, status=status, headers=self._gzip_headers)
        return web.Response(body=self._body, status=status, headers=self._headers)


@lru_cache(maxsize=32)
def _takes_gzip(accepted: str) -> bool:
    _, named, rest = accepted.partition("gzip")
    weight = rest.partition(",")[0].partition("=")[2]
    return bool(named) and (not weight or bool(weight.strip("0. ")))


class Shelf(Generic[T]):
    """A cache bounded by the size of what it holds. What was used longest ago goes first."""

    def __init__(self, capacity: int) -> None:
        self._room = capacity
        self._items: OrderedDict[Hashable, tuple[T, int]] = OrderedDict()

    def get(self, key: Hashable) -> T | None:
        if (found := self._items.get(key)) is None:
            return None
        self._items.move_to_end(key)
        return found[0]

    def put(self, key: Hashable, item: T, size: int) -> None:
        if replaced := self._items.pop(key, None):
            self._room += replaced[1]
        self._items[key] = (item, size)
        self._room -= size
        while self._room < 0 and len(self._items) > 1:
            self._room += self._items.popitem(last=False)[1][1]


class Documents:
    """Documents by key. However many ask for a missing one at once, it is built once."""

    def __init__(self, capacity: int) -> None:
        self._shelf: Shelf[Document] = Shelf(capacity)
        self._building: dict[Hashable, asyncio.Task[Document]] = {}
        self.get = self._shelf.get

    async def fetch(self, key: Hashable, make: Callable[[], Awaitable[Document]]) -> Document:
        if document := self.get(key):
            return document
        if key not in self._building:
            self._building[key] = task = asyncio.create_task(self._keep(key, make))
            # Everyone who waits may have left by the time that it fails.
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return await asyncio.shield(self._building[key])

    async def _keep(self, key: Hashable, make: Callable[[], Awaitable[Document]]) -> Document:
        try:
            document = await make()
            self._shelf.put(key, document, document.size)
            return document
        finally:
            del self._building[key]
