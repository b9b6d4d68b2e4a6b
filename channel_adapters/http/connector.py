"""A connection pool that tells each request how far it got.

aiohttp raises the same errors before and after a request has left, on a new connection and on a
kept one. The outcome depends on both. Its tracing signals would tell too, at a cost on every POST.
"""

import asyncio
import socket
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

from aiohttp import AddrInfoType, TCPConnector
from aiohttp.client_proto import ResponseHandler
from aiohttp.connector import Connection

IDLE_SECONDS = 600
"""Alerts are rare, so a connection is kept for long; the partner may close it sooner."""

# Keeps a firewall from forgetting an idle connection, and finds a dead one before a warning does.
_KEEPALIVE = {"TCP_KEEPIDLE": 15, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}
_MOST_UNREAD_REPLIES = 16


@dataclass(slots=True)
class Trip:
    """One request's use of the pool."""

    needs_new_connection: bool = False
    transport: asyncio.Transport | None = None
    """None for as long as nothing can have been sent."""
    reused: bool = False


current_trip: ContextVar[Trip] = ContextVar("trip")


class _Protocol(ResponseHandler):
    used = False

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        # aiohttp would queue, without limit, the replies that a partner sends unasked.
        if len(self) > _MOST_UNREAD_REPLIES and self.transport:
            self.transport.abort()


class Connector(TCPConnector):
    def __init__(self) -> None:
        # No limit: the partner's lane already bounds the attempts that run at once.
        super().__init__(limit=0, keepalive_timeout=IDLE_SECONDS, socket_factory=_watched_socket)
        protocol_type: type[ResponseHandler] = _Protocol
        self._factory = partial(protocol_type, loop=asyncio.get_running_loop())

    async def connect(self, *args: Any, **kwargs: Any) -> Connection:
        trip = current_trip.get()
        while True:
            connection = await super().connect(*args, **kwargs)
            protocol = connection.protocol
            assert isinstance(protocol, _Protocol)
            # What a partner said while idle must not pass for its answer to this request.
            if protocol.used and (trip.needs_new_connection or protocol.should_close):
                connection.close()
                continue
            trip.transport, trip.reused = connection.transport, protocol.used
            protocol.used = True
            return connection


def _watched_socket(address: AddrInfoType) -> socket.socket:
    sock = socket.socket(*address[:3])
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEPALIVE.items():
        if hasattr(socket, name):
            sock.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
    return sock
