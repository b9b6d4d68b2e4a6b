"""Serves the stream: accepts readers, and sends each message as it is committed."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from tenacity import AsyncRetrying, RetryCallState, wait_fixed

from gateway.config.stream import StreamSettings
from gateway.config.values import Address
from gateway.server.stream.documents import heartbeat
from gateway.server.stream.follower import Follower
from gateway.server.stream.outcomes import Outcomes
from gateway.server.stream.readers import StreamReader
from gateway.store.store import Store

_WARN_EVERY = 60

log = logging.getLogger(__name__)


@asynccontextmanager
async def serving_stream(
    bound: socket.socket, store: Store, settings: Callable[[], StreamSettings]
) -> AsyncIterator[None]:
    """`settings` is called at each use, so a reload drops no reader."""
    server = _StreamServer(bound, store, settings)
    await server.start()
    log.info("stream: listening on %s", Address(*bound.getsockname()[:2]))
    try:
        yield
    finally:
        await server.stop()


class _StreamServer:
    def __init__(
        self, bound: socket.socket, store: Store, settings: Callable[[], StreamSettings]
    ) -> None:
        self._socket = bound
        self._store = store
        self._settings = settings
        self._follower = Follower(store)
        self._outcomes = Outcomes(store)
        self._readers: dict[StreamReader, asyncio.Task[None]] = {}
        self._tasks: list[asyncio.Task[None]] = []
        self._changed = asyncio.Event()
        self._in_step = True
        """False while the store cannot be read."""
        self._loop = asyncio.get_running_loop()
        self._beat_at = self._loop.time()
        self._warn_at = 0.0

    async def start(self) -> None:
        self._store.on_alerts_changed.append(self._changed.set)
        await self._follower.start()
        retrying = AsyncRetrying(wait=wait_fixed(0.5), before_sleep=self._log_failure)
        jobs = (self._accept, self._follow, self._outcomes.run)
        self._tasks = [asyncio.create_task(retrying.copy()(job)) for job in jobs]

    async def stop(self) -> None:
        self._store.on_alerts_changed.remove(self._changed.set)
        tasks = [*self._tasks, *self._readers.values()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._outcomes.save()

    async def _follow(self) -> None:
        """Send news and heartbeats from one task, so that no heartbeat names what is not sent.

        A heartbeat follows a good read of the store. Without one, readers turn to another node.
        """
        while True:
            self._changed.clear()
            try:
                news = await self._follower.news()
            except Exception:
                self._in_step = False
                raise
            self._in_step = True
            readers = self._allowed_readers()
            for document in news:
                self._outcomes.offered(document)
                for reader in readers:
                    reader.send(document.body, document.message)
            interval = self._settings().heartbeat_interval
            if self._loop.time() >= self._beat_at + interval:
                self._beat_at, beat = self._loop.time(), self._heartbeat()
                for reader in readers:
                    reader.send(beat)
                self._follower.forget_expired()
            with suppress(TimeoutError):
                async with asyncio.timeout_at(self._beat_at + interval):
                    await self._changed.wait()

    def _allowed_readers(self) -> list[StreamReader]:
        """Give the connected readers, and cut those that a reload has shut out."""
        settings, allowed = self._settings(), []
        for reader in self._readers:
            if not reader.is_allowed(settings):
                reader.cut("its address is no longer allowed")
            elif reader.connected:
                allowed.append(reader)
        return allowed

    def _heartbeat(self) -> bytes:
        sender = self._settings().heartbeat_sender
        return heartbeat(sender, self._follower.latest, self._store.clock())

    def _greet(self, reader: StreamReader) -> None:
        """Tell a newcomer at once what it may have missed."""
        if self._in_step:
            reader.send(self._heartbeat())

    async def _accept(self) -> None:
        while True:
            peer, address = await self._loop.sock_accept(self._socket)
            settings = self._settings()
            reader = StreamReader(peer, Address(*address[:2]), self._outcomes.note)
            if not reader.is_allowed(settings):
                self._warn(f"{reader.name} is refused: its address is not in allow")
                peer.close()
            elif len(self._readers) >= settings.max_readers:
                self._warn(f"{reader.name} is refused: max_readers are connected")
                peer.close()
            else:
                self._readers[reader] = asyncio.create_task(self._serve(reader, settings))
            await asyncio.sleep(0)  # Many new connections must not block the event loop.

    async def _serve(self, reader: StreamReader, settings: StreamSettings) -> None:
        try:
            await reader.serve(settings.tls.context if settings.tls else None, self._greet)
        finally:
            del self._readers[reader]

    def _log_failure(self, state: RetryCallState) -> None:
        error = state.outcome.exception() if state.outcome else None
        self._warn(f"it failed, and is trying again: {error!r}")

    def _warn(self, what: str) -> None:
        if self._loop.time() >= self._warn_at:
            self._warn_at = self._loop.time() + _WARN_EVERY
            log.warning("stream: %s", what)
