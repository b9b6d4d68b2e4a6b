"""A stand-in for a feed's server, and indexes made to order."""

import asyncio
import time
from contextlib import asynccontextmanager
from hashlib import sha256
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

import pytest
from aiohttp import web

from gateway.delivery.sources.freshness import source_states
from tests.support.gateway import eventually

TOO_SOON = "<WarningMessage><Warning>限制存取間隔時間為3秒</Warning></WarningMessage>".encode()
LOG_IN = "<WarningMessage><Warning>請先登入會員。</Warning></WarningMessage>".encode()
ERROR_PAGE = "<!DOCTYPE html><html><title>404 - 找不到檔案</title></html>".encode("cp950")


def entry(link, *, name=None, updated="2026-04-22T14:53:00+08:00"):
    return (
        f"<entry><id>{escape(name or link)}</id><updated>{updated}</updated>"
        f'<link rel="alternate" href={quoteattr(link)}/></entry>'
    )


def atom(*entries):
    """Each entry is its XML, or only its link."""
    written = "".join(each if each.startswith("<") else entry(each) for each in entries)
    return f'<feed xmlns="http://www.w3.org/2005/Atom"><id>feed</id>{written}</feed>'.encode()


class Seen(NamedTuple):
    path: str
    query: str
    headers: dict
    time: float


class FeedServer:
    """`pages` maps a path to its bytes, to a status, or to a handler."""

    def __init__(self):
        self.pages = {}
        self.seen = []
        self.not_modified = 0
        self.url = None

    def requests(self, path):
        return [seen for seen in self.seen if seen.path == path]

    async def handle(self, request):
        self.seen.append(
            Seen(request.path, request.query_string, dict(request.headers), time.monotonic())
        )
        page = self.pages.get(request.path, 404)
        if callable(page):
            return await page(request)
        if isinstance(page, int):
            return web.Response(status=page, body=ERROR_PAGE)
        tag = f'"{sha256(page).hexdigest()}"'
        if request.headers.get("If-None-Match") == tag:
            self.not_modified += 1
            return web.Response(status=304)
        return web.Response(body=page, headers={"ETag": tag})


async def stall(request):
    await asyncio.Event().wait()


def answer(status=200, body=None, **headers):
    async def handler(request):
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        return web.Response(status=status, body=body, headers=named)

    return handler


@asynccontextmanager
async def feed_server(tls=None):
    server = FeedServer()
    runner = web.ServerRunner(
        web.Server(server.handle, handler_cancellation=True), shutdown_timeout=0.1
    )
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=tls).start()
    server.url = f"{'https' if tls else 'http'}://127.0.0.1:{runner.addresses[0][1]}"
    try:
        yield server
    finally:
        await runner.cleanup()


def feed(server, path="/index", **keys):
    url = server.url + path
    return {"name": "feed", "kind": "feed", "url": url, "senders": ["*"], "interval": 0.05} | keys


async def more_polls(server, count=3):
    target = len(server.requests("/index")) + count
    await eventually(lambda: len(server.requests("/index")) >= target)


async def state_of(gateway, name):
    """What the API, the console and the metrics are told about a source."""
    sources = gateway.service.setup.config.sources
    states = await gateway.service.store.read(lambda c: source_states(c, sources, gateway.clock()))
    return next(state for state in states if state.name == name)


async def until_state(gateway, name, condition):
    async def met():
        state = await state_of(gateway, name)
        return condition(state) and state

    return await eventually(met)


async def until_recorded(gateway, *identifiers):
    async def met():
        return (await gateway.alerts()).keys() >= set(identifiers)

    await eventually(met)


@pytest.fixture(name="server")
async def server_fixture():
    async with feed_server() as server:
        yield server
