"""The one way in which an adapter is called: with a deadline, no exception and no secret shown."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import orjson

from channel_adapters.contract import Adapter, Attempt, Outcome, Probe, Result
from channel_adapters.redaction import redact

GRACE = 0.5
"""Seconds past the deadline, in which an adapter can still give its own, more exact answer."""
LONGEST_REPLY = 1000

log = logging.getLogger(__name__)


class Guarded:
    def __init__(self, adapter: Adapter[Any]) -> None:
        self.adapter = adapter
        self._secrets = set(adapter.settings.secrets())

    async def send(self, attempt: Attempt) -> Outcome:
        return await self._call(lambda: self.adapter.send(attempt), attempt.deadline)

    async def probe(self, probe: Probe) -> Outcome:
        return await self._call(lambda: self.adapter.probe(probe), probe.deadline)

    def redact(self, text: str) -> str:
        text = redact(text, self._secrets)
        if text.isprintable():
            return text
        # Neither a NUL nor a lone surrogate can be stored.
        return "".join(char if char.isprintable() else " " for char in text)

    async def _call(self, call: Callable[[], Awaitable[Outcome]], deadline: float) -> Outcome:
        try:
            async with asyncio.timeout(deadline + GRACE):
                return _storable(self._cleaned(await call()))
        except TimeoutError:
            return Outcome(Result.UNKNOWN, f"no answer within {deadline:g} s")
        except Exception as error:
            reply = f"the adapter raised {type(error).__name__}: {error}"
            outcome = self._cleaned(Outcome(Result.UNKNOWN, reply))
            log.error("%s: %s", self.adapter.context.partner, outcome.reply)
            return outcome

    def _cleaned(self, outcome: Outcome) -> Outcome:
        reply = self.redact(outcome.reply)[:LONGEST_REPLY]
        if reply == outcome.reply and not outcome.details:
            return outcome
        return replace(outcome, reply=reply, details=self._redact_json(outcome.details))

    def _redact_json(self, value: Any) -> Any:
        if value is None or isinstance(value, int | float):
            return value
        if isinstance(value, Mapping):
            return {self.redact(str(k)): self._redact_json(v) for k, v in value.items()}
        if isinstance(value, Sequence) and not isinstance(value, str | bytes):
            return [self._redact_json(item) for item in value]
        return self.redact(str(value))


def _storable(outcome: Outcome) -> Outcome:
    """Outcomes are committed in groups, so one that cannot be would hold up every partner."""
    if not (
        isinstance(outcome.result, Result) and isinstance(outcome.retry_after or 0, int | float)
    ):
        raise TypeError("an Outcome's result is a Result, and its retry_after a number")
    if outcome.progress or outcome.details:
        orjson.dumps((dict(outcome.progress or {}), outcome.details))
    return outcome
