"""A reader of a gateway's CAP stream."""

import asyncio
from contextlib import suppress

from gateway.alerts.cap.archive_names import archive_path
from gateway.config.values import Address
from gateway.simulator.stream import read_stream
from tests.support.gateway import eventually, free_port


def stream_table(**keys):
    return {"listen": f"127.0.0.1:{free_port()}", "heartbeat_interval": 0.1} | keys


def address_of(gateway):
    host, port = gateway.keys["stream"]["listen"].split(":")
    return Address(host, int(port))


class Station:
    def __init__(self, gateway, tls=None):
        self._stream = read_stream(address_of(gateway), tls)
        self.messages, self.heartbeats = [], []

    async def __aenter__(self):
        self.reading = asyncio.create_task(self._read())
        await eventually(lambda: self.heartbeats or self.reading.done())
        return self

    async def __aexit__(self, *_):
        self.reading.cancel()
        with suppress(asyncio.CancelledError):
            await self.reading

    async def _read(self):
        with suppress(OSError, EOFError):
            async for document in self._stream:
                (self.heartbeats if document.is_heartbeat else self.messages).append(document)

    @property
    def identifiers(self):
        return [message.alert.identifier for message in self.messages]

    async def named(self):
        """What a heartbeat names that was made after this call, and so after all that was sent."""
        target = len(self.heartbeats) + 2
        await eventually(lambda: len(self.heartbeats) >= target)
        return self.heartbeats[-1].alert.references


async def recover(gateway, reference):
    return await gateway.site(archive_path(reference))
