"""A connection pool that tells each request how far it got.

aiohttp raises the same errors before and after a request has left, on a new connection and on a
kept one. The outcome depends on both.
"""

import asyncio
import socket
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from aiohttp import AddrInfoType, TCPConnector
from aiohttp.connector import Connection

IDLE_SECONDS = 600
"""Alerts are rare, so a connection is kept for long; the partner may close it sooner."""

# Keeps a firewall from forgetting an idle connection, and finds a dead one before a warning does.
_KEEPALIVE = {"TCP_KEEPIDLE": 15, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}


@dataclass(slots=True)
class Trip:
    """One request's use of the pool."""

    needs_new_connection: bool = False
    transport: asyncio.Transport | None = None
    """None for as long as nothing can have been sent."""
    reused: bool = False


current_trip: ContextVar[Trip] = ContextVar("trip")


class Connector(TCPConnector):
    def __init__(self) -> None:
        # No limit: the partner's lane already bounds the attempts that run at once.
        super().__init__(limit=0, keepalive_timeout=IDLE_SECONDS, socket_factory=_watched_socket)

    async def connect(self, *args: Any, **kwargs: Any) -> Connection:
        trip = current_trip.get()
        while True:
            trip.reused = False
            connection = await super().connect(*args, **kwargs)
            transport, protocol = connection.transport, connection.protocol
            if transport is None or protocol is None:
                return connection  # Lost already, as aiohttp is about to report.
            trip.reused = isinstance(transport.get_protocol(), _Idle)
            transport.set_protocol(protocol)
            if not (trip.reused and trip.needs_new_connection):
                connection.add_callback(_Idle(transport, protocol).take_over)
                trip.transport = transport
                return connection
            connection.close()


class _Idle(asyncio.Protocol):
    """Minds a kept connection, and drops it if the partner speaks unasked.

    aiohttp would queue such replies without limit, and take one for the next request's answer.
    """

    def __init__(self, transport: asyncio.Transport, owner: asyncio.BaseProtocol) -> None:
        self._transport = transport
        self._owner = owner

    def take_over(self) -> None:
        if not self._transport.is_closing():
            self._transport.set_protocol(self)

    def data_received(self, data: bytes) -> None:
        self._transport.abort()

    def resume_writing(self) -> None:
        self._owner.resume_writing()

    def connection_lost(self, exc: Exception | None) -> None:
        self._owner.connection_lost(exc)


def _watched_socket(address: AddrInfoType) -> socket.socket:
    sock = socket.socket(*address[:3])
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEPALIVE.items():
        if hasattr(socket, name):
            sock.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
    return sock
