"""Serves an aiohttp application on a socket, with limits that no client can exceed.

It accepts connections itself. The event loop's own server shows a TLS connection only after its
handshake, too late to count it, and cannot change its certificate.

A full listener does not refuse the newcomer, who may bring an alert: it cuts the connection
that has gone longest without a request.

It subclasses aiohttp's `RequestHandler` and replaces the server's `request_factory`. aiohttp
promises neither, so pyproject.toml caps its version. tests/e2e/test_listeners.py covers both.
"""

import asyncio
import logging
import socket
from collections import OrderedDict
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from ssl import SSLContext
from typing import Any, Self, cast

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from gateway.config.listeners import ListenerTls
from gateway.config.settings import GatewaySettings
from gateway.config.values import Address
from gateway.errors import UserError
from gateway.server.http.descriptors import shares
from gateway.server.http.forwarded import as_forwarded
from gateway.server.http.rate_limit import RateLimit, is_from_a_source

FIRST_REQUEST_DEADLINE = 10.0
"""Seconds for the TLS handshake and the first request's headers."""
NEXT_REQUEST_DEADLINE = 75.0
"""For the headers of each later one. Longer than proxies keep an idle connection."""
UNREAD_DEADLINE = 30.0
"""For a client to take any of an answer."""

_LINGERING = 2.0
"""For the rest of a body that was answered without being read."""
_BACKLOG = 2048
_ACCEPTS_A_TURN = 16
_WARN_EVERY = 60
_CLIENTS_FAULTS = (HttpProcessingError, web.RequestPayloadError, ConnectionError)

log = logging.getLogger(__name__)


class Listener:
    """A listening socket. It is bound at once, so a port in use is reported first."""

    def __init__(self, settings: GatewaySettings, *, public: bool) -> None:
        self._public = public
        self._key = "public_listen" if public else "listen"
        self._settings: Callable[[], GatewaySettings] = lambda: settings
        self._first_tls = settings.public_tls if public else settings.tls
        self._room = shares().public if public else shares().private
        self._socket = bind(settings.public_listen if public else settings.listen, self._key)
        self._connections: OrderedDict[_ClientConnection, None] = OrderedDict()
        self._rate_limit = RateLimit()
        self._warn_at = 0.0
        scheme = "https" if self._first_tls else "http"
        self.url = f"{scheme}://{Address(*self._socket.getsockname()[:2])}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    @property
    def tls(self) -> ListenerTls | None:
        """The latest config's TLS settings. A reload turns TLS neither on nor off."""
        settings = self._settings()
        latest = settings.public_tls if self._public else settings.tls
        return self._first_tls and (latest or self._first_tls)

    @asynccontextmanager
    async def serving(
        self, app: web.Application, settings: Callable[[], GatewaySettings]
    ) -> AsyncIterator[None]:
        self._settings, self._loop = settings, asyncio.get_running_loop()
        if not self._public:
            app.middlewares.insert(0, self._sources_first)
        runner = web.AppRunner(app, shutdown_timeout=2)
        await runner.setup()
        assert runner.server
        self._server = runner.server
        self._make_request, self._server.request_factory = (
            self._server.request_factory,
            self._begin_request,
        )
        self._listen()
        try:
            yield
        finally:
            self._loop.remove_reader(self._socket)
            self._socket.close()
            await runner.cleanup()
            for connection in list(self._connections):
                connection.cut()

    def _listen(self) -> None:
        if self._socket.fileno() >= 0:
            self._loop.add_reader(self._socket, self._accept)

    def _accept(self) -> None:
        for _ in range(_ACCEPTS_A_TURN):
            try:
                peer, _ = self._socket.accept()
            except (BlockingIOError, ConnectionAbortedError):
                return
            except OSError as error:
                self._warn(f"cannot accept a connection: {error.strerror}")
                self._loop.remove_reader(self._socket)
                self._loop.call_later(0.1, self._listen)
                return
            tls = self.tls
            _ClientConnection(self._server, self._connections, peer, tls.context if tls else None)
            if len(self._connections) > self._room:
                self._warn(f"full, with {self._room} connections; the idlest are being cut")
                next(iter(self._connections)).cut()
                return  # Its descriptor comes back only in a later turn of the event loop.

    def _begin_request(
        self, message: Any, payload: Any, handler: web.RequestHandler, writer: Any, task: Any
    ) -> web.BaseRequest:
        cast(_ClientConnection, handler).note_request()
        request = self._make_request(message, payload, handler, writer, task)
        proxies = self._settings().trusted_proxies
        return as_forwarded(request, proxies) if proxies else request

    @web.middleware
    async def _sources_first(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not is_from_a_source(request):
            with cast(_ClientConnection, request.protocol).while_connected():
                await self._rate_limit.wait(request.remote)
        return await handler(request)

    def _warn(self, what: str) -> None:
        if self._loop.time() >= self._warn_at:
            self._warn_at = self._loop.time() + _WARN_EVERY
            log.warning("%s: %s", self._key, what)


class _ClientConnection(web.RequestHandler):
    """One client's connection.

    It is listed in `among` from when it is accepted until its descriptor is closed.
    """

    __slots__ = ("_among", "_first_deadline", "_opening", "_waiting", "_wire")

    def __init__(
        self,
        server: web.Server,
        among: OrderedDict["_ClientConnection", None],
        peer: socket.socket,
        tls: SSLContext | None,
    ) -> None:
        loop = asyncio.get_running_loop()
        # aiohttp's keep-alive timer runs until a request's headers are whole, however they come.
        super().__init__(
            server,
            loop=loop,
            keepalive_timeout=NEXT_REQUEST_DEADLINE,
            lingering_time=_LINGERING,
            access_log=None,  # type: ignore[arg-type]
        )
        among[self] = None
        self._among = among
        self._wire: asyncio.Transport | None = None
        self._waiting: asyncio.Task[Any] | None = None
        self._first_deadline = loop.call_later(FIRST_REQUEST_DEADLINE, self.cut)
        self._opening = loop.create_task(self._open(peer, tls))

    def note_request(self) -> None:
        self._first_deadline.cancel()
        if self in self._among:
            self._among.move_to_end(self)

    @contextmanager
    def while_connected(self) -> Iterator[None]:
        """Ends a wait when the client leaves, so that no more can wait than are connected."""
        if self.transport is None:
            raise ConnectionResetError
        self._waiting = asyncio.current_task()
        try:
            yield
        finally:
            self._waiting = None

    def cut(self) -> None:
        self._forget()
        if self._wire:
            self._wire.abort()
        else:
            # Later, so that the task has begun and the event loop has taken charge of the socket.
            self._opening.get_loop().call_soon(self._opening.cancel)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._wire = cast(asyncio.Transport, transport)
        super().connection_made(transport)

    def connection_lost(self, exc: BaseException | None) -> None:
        self._forget()
        if self._waiting:
            self._waiting.cancel()
        super().connection_lost(exc)

    def log_exception(self, *args: Any, **kw: Any) -> None:
        # Anyone can send a malformed request, and its error quotes it, tokens and all.
        if not isinstance(kw.get("exc_info"), _CLIENTS_FAULTS):
            super().log_exception(*args, **kw)

    async def _open(self, peer: socket.socket, tls: SSLContext | None) -> None:
        try:
            await asyncio.get_running_loop().connect_accepted_socket(lambda: self, peer, ssl=tls)
        except OSError as error:
            log.debug("a connection could not be opened: %r", error)
            self._forget()

    def _forget(self) -> None:
        self._first_deadline.cancel()
        self._among.pop(self, None)


def configured_site_url(settings: GatewaySettings) -> str:
    """Give the address at which another process serves the site."""
    return f"{'https' if settings.public_tls else 'http'}://{settings.public_listen}"


def bind(address: Address, key: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        bound = socket.create_server(address, family=family, backlog=_BACKLOG)
    except OSError as error:
        raise UserError(f"cannot listen on {address}: {error.strerror}. Change {key}.") from None
    bound.setblocking(False)
    # Accepted sockets inherit these.
    bound.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        bound.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, int(UNREAD_DEADLINE * 1000))
    return bound
