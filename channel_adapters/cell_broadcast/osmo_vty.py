"""Reads osmo-cbc's text console (VTY), the only place where it tells what really went on air."""

import asyncio
import re
from dataclasses import dataclass

from channel_adapters.tls import diagnose

_PROMPT = b"OsmoCBC> "
_LONGEST_ANSWER = 1 << 22
_PEER = re.compile(r"^\|(.*?) *\|.*\| (CBSP|SBc-?AP) *\| (.*?) *\|\r?$", re.MULTILINE | re.I)
_SERIAL = re.compile(r"^Message ID \w+, Serial Number (\w+), State: (?!DELETED)", re.MULTILINE)


class VtyFailed(Exception):
    """The VTY could not be read. The message says why."""


@dataclass(frozen=True, slots=True)
class Controller:
    name: str
    is_lte: bool
    connected: bool


@dataclass(frozen=True, slots=True)
class HeldMessage:
    serial: int
    installed: int
    failed: int
    """These two count the cells, or groups of cells, that the controllers named."""


class Vty:
    """Gives `show` commands, and no others. `until` is a time of the event loop."""

    def __init__(self, host: str, port: int) -> None:
        self._host, self._port = host, port

    async def controllers(self, until: float) -> list[Controller]:
        return [
            Controller(name, protocol != "CBSP", state != "<disconnected>")
            for name, protocol, state in _PEER.findall(await self._show("peers", until))
        ]

    async def message(self, message_id: int, until: float) -> HeldMessage | None:
        shown = await self._show(f"message id {message_id}", until)
        if not (serial := _SERIAL.search(shown)):
            return None
        return HeldMessage(int(serial[1], 16), _cells("Installed", shown), _cells("Failed", shown))

    async def _show(self, what: str, until: float) -> str:
        try:
            async with asyncio.timeout_at(until):
                reader, writer = await asyncio.open_connection(
                    self._host, self._port, limit=_LONGEST_ANSWER
                )
                try:
                    await reader.readuntil(_PROMPT)
                    writer.write(f"show {what}\n".encode())
                    return (await reader.readuntil(_PROMPT)).decode(errors="replace")
                finally:
                    writer.close()
        except (OSError, EOFError, asyncio.LimitOverrunError) as error:
            raise VtyFailed(
                f"cannot read the VTY on port {self._port}: {diagnose(error)}"
            ) from None


def _cells(heading: str, shown: str) -> int:
    lists = re.findall(rf"Cells {heading}:\r?\n((?:   .*\n)*)", shown)
    return sum(each.count("\n") for each in lists)
