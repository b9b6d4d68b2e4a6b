"""A carrier, a broadcaster or a website: it takes any method on any path."""

import asyncio
from collections.abc import Callable

from aiohttp import web

from gateway.simulator.behaviours import Endless, Redirect, Reset, Status, Trickle
from gateway.simulator.stand_in import Received, StandIn, drip, flood, reset


class HttpStandIn(StandIn):
    scheme = "http"
    try_later = Status(503, text="simulated outage")

    def _protocol_factory(self) -> Callable[[], asyncio.BaseProtocol]:
        self._web = web.Server(self._handle, access_log=None)
        self._handling: set[asyncio.Task[None]] = set()
        return self._web

    async def _disconnect(self) -> None:
        for connection in self._web.connections:
            if connection.transport:
                connection.transport.abort()
        for task in self._handling:
            task.cancel()
        await self._web.shutdown(1)

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        task, transport = asyncio.current_task(), request.transport
        try:
            body = await request.content.read()
        except ConnectionError:
            return web.Response(status=400)
        if not (task and transport):
            return web.Response(status=400)
        self._handling.add(task)
        try:
            message = Received(body, request.headers, request.method, request.path_qs)
            return await self._answer(message, transport)
        finally:
            self._handling.discard(task)

    async def _answer(self, message: Received, transport: asyncio.Transport) -> web.Response:
        match await self._take(message):
            case Status(code, retry_after, text):
                headers = {} if retry_after is None else {"Retry-After": str(retry_after)}
                return web.Response(status=code, text=text, headers=headers)
            case Redirect(location, code):
                return web.Response(status=code, headers={"Location": location})
            case Reset():
                reset(transport)
            case Trickle(interval):
                await drip(transport, b"HTTP/1.1 200 OK", interval)
            case Endless(code):
                head = f"HTTP/1.1 {code} Endless\r\nConnection: close\r\n\r\n"
                await flood(transport, head.encode(), b"and so on " * 6000)
        return self._acceptance(message)

    def _acceptance(self, message: Received) -> web.Response:
        return web.Response(text="accepted")
