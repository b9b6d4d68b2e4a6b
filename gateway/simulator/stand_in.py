"""What all stand-ins share: a port, a script, and a record of what arrived."""

import asyncio
import email.policy
import inspect
import itertools
import json
import socket
import struct
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from email.message import EmailMessage
from ssl import SSLContext
from typing import Any, ClassVar, Self

from gateway.simulator.behaviours import (
    Accept,
    Action,
    Behaviour,
    Endless,
    Flaky,
    Reset,
    Stall,
    Status,
)

HOST = "127.0.0.1"


@dataclass
class Received:
    """One message that reached a stand-in, whatever it then did with it."""

    body: bytes
    headers: Mapping[str, str]
    """Names are matched in any case."""
    method: str = ""
    path: str = ""
    sender: str = ""
    recipients: tuple[str, ...] = ()
    time: float = field(default_factory=time.time)
    action: Action = field(default_factory=Accept)
    accepted: bool = False

    @property
    def text(self) -> str:
        return self.body.decode(errors="replace")

    @property
    def json(self) -> Any:
        return json.loads(self.body)

    @property
    def mail(self) -> EmailMessage:
        return email.message_from_bytes(self.body, policy=email.policy.default)


class StandIn(ABC):
    """Listens on loopback for as long as its `async with` lasts. Port 0 is any free port.

    `on_request` is called, and awaited if need be, as each message arrives and before its reply.
    """

    scheme: ClassVar[str]
    try_later: ClassVar[Status]

    def __init__(
        self,
        port: int = 0,
        *,
        tls: SSLContext | None = None,
        on_request: Callable[[Received], object] | None = None,
    ) -> None:
        self.port = port
        self.on_request = on_request
        self.received: list[Received] = []
        self._tls = tls
        self._next: deque[Behaviour] = deque()
        self._default: Behaviour = Accept()
        self._released = asyncio.Event()
        self._changed = asyncio.Event()
        self._server: asyncio.Server | None = None
        self._placeholder: socket.socket | None = None

    @property
    def url(self) -> str:
        return f"{self.scheme}{'s' if self._tls else ''}://{HOST}:{self.port}"

    @property
    def accepted(self) -> list[Received]:
        return [message for message in self.received if message.accepted]

    def script(self, behaviour: Behaviour, *, times: int | None = None) -> None:
        """Queue a behaviour for `times` messages. Without `times`, it holds once those are done."""
        if times is None:
            self._default = behaviour
        else:
            self._next.extend([behaviour] * times)

    def release(self) -> None:
        """Let the messages that are stalled now go on."""
        self._released.set()
        self._released = asyncio.Event()

    def recover(self) -> None:
        """Forget the script, release what is stalled, and accept from now on."""
        self._next.clear()
        self._default = Accept()
        self.release()

    async def wait_for(
        self,
        count: int = 1,
        *,
        where: Callable[[Received], object] | None = None,
        timeout: float = 30,
    ) -> list[Received]:
        """Wait for `count` messages that fit `where`, accepted or not, and return all such."""
        try:
            async with asyncio.timeout(timeout):
                while len(found := list(filter(where, self.received))) < count:
                    self._changed.clear()
                    await self._changed.wait()
        except TimeoutError:
            raise TimeoutError(
                f"{self.url} had {len(found)} of {count} messages after {timeout:g} s"
                f" ({len(self.received)} received, {len(self.accepted)} accepted)"
            ) from None
        return found

    async def wait_for_accepted(self, count: int = 1, *, timeout: float = 30) -> list[Received]:
        return await self.wait_for(count, where=lambda message: message.accepted, timeout=timeout)

    async def up(self) -> None:
        """Listen, on the same port as before."""
        if self._server is None:
            listener, self._placeholder = self._placeholder or self._bind(), None
            self._server = await asyncio.get_running_loop().create_server(
                self._protocol_factory(), sock=listener, ssl=self._tls, backlog=1024
            )

    async def down(self) -> None:
        """Cut every connection, and refuse new ones."""
        if self._server:
            self._server.close()
            self._server = None
            # Bound but not listening: the system gives the port to nobody else meanwhile.
            with suppress(OSError):
                self._placeholder = self._bind()
            await self._disconnect()

    async def __aenter__(self) -> Self:
        await self.up()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.down()
        if self._placeholder:
            self._placeholder.close()
            self._placeholder = None

    @abstractmethod
    def _protocol_factory(self) -> Callable[[], asyncio.BaseProtocol]: ...

    @abstractmethod
    async def _disconnect(self) -> None: ...

    def _bind(self) -> socket.socket:
        bound = socket.socket(proto=socket.IPPROTO_TCP)
        try:
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            bound.bind((HOST, self.port))
        except OSError:
            bound.close()
            raise
        self.port = bound.getsockname()[1]
        return bound

    async def _take(self, message: Received) -> Action:
        """Record a message, wait as the script says, and return what is left to do on the wire."""
        action = message.action = self._action_for(message)
        released = self._released
        message.accepted = takes(action)
        self.received.append(message)
        self._changed.set()
        if self.on_request and inspect.isawaitable(result := self.on_request(message)):
            await result
        if isinstance(action, Stall):
            await released.wait()
            message.accepted = True
            self._changed.set()
        elif isinstance(action, Accept) and action.delay:
            await asyncio.sleep(action.delay)
        return action

    def _action_for(self, message: Received) -> Action:
        behaviour = self._next.popleft() if self._next else self._default
        if isinstance(behaviour, Flaky):
            return (behaviour.failure or self.try_later) if behaviour.fails() else Accept()
        return behaviour(message) if callable(behaviour) else behaviour


def takes(action: Action) -> bool:
    match action:
        case Status(code) | Endless(code):
            return 200 <= code < 300
        case Reset(taken):
            return taken
    return isinstance(action, Accept)


def reset(transport: asyncio.Transport) -> None:
    """Close with an RST, as a crashed server or a firewall does."""
    if not transport.is_closing():
        no_lingering = struct.pack("ii", 1, 0)
        connection = transport.get_extra_info("socket")
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, no_lingering)
    transport.abort()


async def drip(transport: asyncio.Transport, start: bytes, interval: float) -> None:
    """Write `start` and then dots, a byte at a time, until the other side gives up."""
    for byte in itertools.chain(start, itertools.repeat(ord("."))):
        if transport.is_closing():
            return
        transport.write(bytes([byte]))
        await asyncio.sleep(interval)


async def flood(transport: asyncio.Transport, start: bytes, piece: bytes) -> None:
    """Write `start`, then `piece` again and again, until the other side gives up."""
    transport.write(start)
    while not transport.is_closing():
        if transport.get_write_buffer_size() < len(piece):
            transport.write(piece)
        await asyncio.sleep(0.001)
