"""Writes to the stream's readers. Each has its own queue and task, so none can delay another."""

import asyncio
import logging
import socket
from collections import deque
from collections.abc import Callable
from ipaddress import ip_address
from ssl import SSLContext

from gateway.config.stream import StreamSettings
from gateway.config.values import Address
from gateway.server.stream.messages import StreamMessage

STALL_DEADLINE = 30.0
"""Seconds for which a reader may take nothing of what waits for it."""
MOST_WAITING = 32 << 20
"""Bytes. Readers share them, so this is about what all the slow ones cost together."""

_HANDSHAKE_DEADLINE = 10.0
_PIECE = 1 << 16

Outcome = Callable[[StreamMessage, str, bool], None]
"""Told of a message, a reader's name, and whether the message was written to it whole."""

log = logging.getLogger(__name__)


class StreamReader:
    def __init__(self, peer: socket.socket, address: Address, outcome: Outcome) -> None:
        self.name = str(address)
        self.connected = False
        """Its TLS handshake, if any, is done."""
        self._peer = peer
        self._host = ip_address(address.host)
        self._outcome = outcome
        self._waiting: deque[tuple[bytes, StreamMessage | None]] = deque()
        self._waiting_bytes = 0
        self._more = asyncio.Event()
        self._cut: asyncio.Future[str] = asyncio.Future()

    def is_allowed(self, settings: StreamSettings) -> bool:
        return settings.allow is None or any(self._host in each for each in settings.allow)

    def send(self, body: bytes, message: StreamMessage | None = None) -> None:
        """Queue a document. A heartbeat has no `message`."""
        self._waiting.append((body, message))
        self._waiting_bytes += len(body)
        self._more.set()
        if self._waiting_bytes > MOST_WAITING:
            self.cut("it is too far behind")

    def cut(self, cause: str) -> None:
        if not self._cut.done():
            self._cut.set_result(cause)

    async def serve(self, tls: SSLContext | None, greet: Callable[["StreamReader"], None]) -> None:
        """Write to it until it leaves or is cut."""
        try:
            incoming, writer = await self._open(tls)
        except OSError as error:
            log.debug("stream: %s could not connect: %r", self.name, error)
            return
        self.connected = True
        log.info("stream: %s is reading", self.name)
        greet(self)
        work = [asyncio.create_task(job) for job in (self._write(writer), self._discard(incoming))]
        try:
            await asyncio.shield(self._cut)
        finally:
            self.connected = False
            for task in work:
                task.cancel()
            writer.transport.abort()
            for _, message in self._waiting:
                if message:
                    self._outcome(message, self.name, False)
            self.cut("the gateway is stopping")
            log.info("stream: %s is gone: %s", self.name, self._cut.result())

    async def _open(
        self, tls: SSLContext | None
    ) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        # With megabytes in the system's buffer, a stalled reader would seem to have been served.
        self._peer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2 * _PIECE)
        loop, incoming = asyncio.get_running_loop(), asyncio.StreamReader()
        protocol = asyncio.StreamReaderProtocol(incoming)
        # Under TLS, uvloop returns a protocol of its own in place of ours.
        transport, _ = await loop.connect_accepted_socket(
            lambda: protocol,
            self._peer,
            ssl=tls,
            ssl_handshake_timeout=_HANDSHAKE_DEADLINE if tls else None,
        )
        subject = (transport.get_extra_info("peercert") or {}).get("subject", ())
        if names := [value for part in subject for key, value in part if key == "commonName"]:
            self.name = f"{names[0]} at {self.name}"
        return incoming, asyncio.StreamWriter(transport, protocol, incoming, loop)

    async def _write(self, writer: asyncio.StreamWriter) -> None:
        try:
            while await self._more.wait():
                body, message = self._waiting[0]
                for start in range(0, len(body), _PIECE):
                    if writer.is_closing():
                        raise ConnectionResetError
                    writer.write(body[start : start + _PIECE])
                    async with asyncio.timeout(STALL_DEADLINE):
                        await writer.drain()
                self._waiting.popleft()
                self._waiting_bytes -= len(body)
                if message:
                    self._outcome(message, self.name, True)
                if not self._waiting:
                    self._more.clear()
        except TimeoutError:
            self.cut("it has stopped reading")
        except (OSError, RuntimeError):  # uvloop raises the latter on a closed connection.
            self.cut("its connection is lost")
        except Exception:  # Left connected, it would wait for alerts that never come.
            log.exception("stream: %s cannot be written to", self.name)
            self.cut("the gateway failed")

    async def _discard(self, incoming: asyncio.StreamReader) -> None:
        """Notice when it leaves. What it sends is read slowly, to save time, and dropped."""
        try:
            while await incoming.read(_PIECE):
                await asyncio.sleep(0.1)
            self.cut("it closed the connection")
        except OSError:
            self.cut("its connection is lost")
