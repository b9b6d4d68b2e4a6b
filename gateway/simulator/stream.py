"""Reads a gateway's CAP stream as a broadcaster does."""

import asyncio
from collections.abc import AsyncGenerator
from ssl import SSLContext
from typing import NamedTuple

from gateway.alerts.cap.limits import MAX_BYTES
from gateway.alerts.cap.model import Alert, MsgType, Status
from gateway.alerts.cap.reader import read
from gateway.config.values import Address
from gateway.simulator.display import printable


class Streamed(NamedTuple):
    body: bytes
    alert: Alert

    @property
    def is_heartbeat(self) -> bool:
        return self.alert.status is Status.SYSTEM

    @property
    def gist(self) -> str:
        """A line for a person, safe to print."""
        alert = self.alert
        if self.is_heartbeat:
            count = len(alert.references)
            text = f"names {count} message{'' if count == 1 else 's'}"
        elif alert.msg_type is MsgType.CANCEL:
            text = "cancel " + ", ".join(earlier.identifier for earlier in alert.references)
        else:
            text = next((info.headline or info.event for info in alert.infos), alert.identifier)
        return printable(" ".join(text.split()))


async def read_stream(
    address: Address, tls: SSLContext | None = None
) -> AsyncGenerator[Streamed, None]:
    """Give each document. Raises OSError or EOFError when the connection ends, or Unreadable."""
    # Written out again, with indentation and escapes, an alert can be larger than it came.
    incoming, writer = await asyncio.open_connection(*address, ssl=tls, limit=8 * MAX_BYTES)
    try:
        while True:
            body = await incoming.readuntil(b"</alert>")
            yield Streamed(body, read(body).alert)
    finally:
        writer.transport.abort()
