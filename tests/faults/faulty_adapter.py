"""A user's adapter with one fault, which its config names. It sends nothing."""

import asyncio

from channel_adapters import Adapter, Channel, Outcome, Payload, Result, Settings

NONSENSE = {
    "nothing": None,
    "result": Outcome("done", "fine"),
    "retry-after": Outcome(Result.RETRY, "busy", retry_after="5"),
    "progress": Outcome(Result.RETRY, "half", progress={"done": {b"a set of bytes"}}),
    "details": Outcome(Result.DELIVERED, "fine", details={"count": 1 << 70}),
}


class FaultySettings(Settings):
    fault: str


class Faulty(Adapter[FaultySettings]):
    channel = Channel.WEB
    settings_type = FaultySettings

    def render(self, notice):
        if self.settings.fault == "render":
            raise ZeroDivisionError("in render")
        return [Payload(notice.id.encode(), "text/plain")]

    async def send(self, attempt):
        if attempt.number > 1:
            return Outcome(Result.DELIVERED, "fine")
        if self.settings.fault == "send":
            raise ZeroDivisionError("in send")
        if self.settings.fault == "cancelled":
            raise asyncio.CancelledError
        return NONSENSE[self.settings.fault]

    async def probe(self, probe):
        return Outcome(Result.DELIVERED, "fine")
