"""An MQTT 3.1.1 and 5 broker that keeps what is published to it, and has no subscribers."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import cast

from gateway.simulator.behaviours import Accept, Endless, Stall, Status, Trickle
from gateway.simulator.stand_in import Received, StandIn, drip, flood, reset

_CONNECT, _PUBLISH, _PING = 1, 3, 12
_CONNACK, _PUBACK, _PONG = b"\x20", b"\x40", b"\xd0\x00"
_REASON_STRING = b"\x1f"
_QUOTA_EXCEEDED, _PAYLOAD_FORMAT_INVALID = b"\x97", b"\x99"


class MqttStandIn(StandIn):
    """A message's `path` is its topic. A 4xx is a permanent refusal, a 5xx a temporary one."""

    scheme = "mqtt"
    try_later = Status(503, text="simulated outage")

    def _protocol_factory(self) -> Callable[[], asyncio.BaseProtocol]:
        self._sessions: dict[asyncio.Task[None], asyncio.StreamWriter] = {}

        def begin(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            task = asyncio.create_task(self._serve(reader, writer))
            self._sessions[task] = writer
            task.add_done_callback(lambda ended: self._sessions.pop(ended).close())

        return lambda: asyncio.StreamReaderProtocol(asyncio.StreamReader(), begin)

    async def _disconnect(self) -> None:
        for task in self._sessions:
            task.cancel()
        await asyncio.gather(*self._sessions, return_exceptions=True)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        transport, is_5 = cast(asyncio.Transport, writer.transport), False
        with suppress(OSError, EOFError, IndexError):
            while True:
                (first,) = await reader.readexactly(1)
                packet = await reader.readexactly(await _read_length(reader))
                if first >> 4 == _CONNECT:
                    is_5 = packet[6] == 5
                    transport.write(_CONNACK + _sized(bytes(3 if is_5 else 2)))
                elif first >> 4 == _PUBLISH and first & 0b110:  # It wants an answer.
                    await self._publish(packet, is_5, transport)
                elif first >> 4 == _PING:
                    transport.write(_PONG)
                else:
                    return

    async def _publish(self, packet: bytes, is_5: bool, transport: asyncio.Transport) -> None:
        end = 2 + int.from_bytes(packet[:2])
        topic, number, body = packet[2:end], packet[end : end + 2], packet[end + 2 :]
        if is_5:
            body = body[1 + body[0] :]  # Properties, of under 128 bytes.
        action = await self._take(Received(body, {}, "PUBLISH", topic.decode(errors="replace")))
        match action:
            case Status(code, _, text) if is_5 and code != 200:
                reason = _PAYLOAD_FORMAT_INVALID if 400 <= code < 500 else _QUOTA_EXCEEDED
                words = _REASON_STRING + len(text.encode()).to_bytes(2) + text.encode()
                transport.write(_PUBACK + _sized(number + reason + _sized(words)))
            case Trickle(interval):
                await drip(transport, _PUBACK + _length(1 << 20), interval)
            case Endless():
                await flood(transport, b"", _PONG * 100)
            case Accept() | Stall() | Status(code=200):
                transport.write(_PUBACK + _sized(number))
            case _:
                reset(transport)  # MQTT 3.1.1 has no other way to refuse.


async def _read_length(reader: asyncio.StreamReader) -> int:
    """Read seven bits a byte, lowest first. The eighth says that more follow."""
    (byte,) = await reader.readexactly(1)
    return byte if byte < 128 else byte - 128 + 128 * await _read_length(reader)


def _length(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + _length(number // 128)


def _sized(content: bytes) -> bytes:
    return _length(len(content)) + content
