"""The gateway as a feed or a folder sees it. What they report loses its keys here."""

import logging
import traceback

from channel_adapters.redaction import redact
from gateway.config.sources import SourceSettings
from gateway.delivery.engine import Engine
from gateway.delivery.intake import Refused
from gateway.delivery.lifecycle.admission import Verdict
from gateway.delivery.sources.freshness import Polls
from gateway.store.key_values import StoredMemory

_CONFLICT = (
    "conflict: an alert with this sender, identifier and sent was received before, with other "
    "content. Send an Update."
)

log = logging.getLogger(__name__)


class SourceContext:
    def __init__(self, engine: Engine, source: SourceSettings) -> None:
        self.memory = StoredMemory(engine.store, f"source:{source.name}")
        self._engine = engine
        self._source = source
        self._polls = Polls(engine.store, source, engine.clock)
        self._secrets = set(source.secrets())

    async def submit(
        self, raw: bytes, origin: str, *, news_since: float | None = None
    ) -> str | None:
        """Why it was turned away, if it was; that is audited. Raises StoreUnavailable."""
        try:
            receipt = await self._engine.intake.submit(
                self._source, raw, origin=self._redact(origin), news_since=news_since
            )
        except Refused as refusal:
            fixes = dict.fromkeys(finding.fix for finding in refusal.findings if finding.fix)
            return "\n".join([f"{refusal.code}: {refusal}", *fixes])
        return _CONFLICT if receipt.verdict is Verdict.CONFLICT else None

    async def refuse(self, origin: str, reason: str) -> None:
        """Audit an entry of a feed that gave no bytes to read."""
        refusal = Refused(422, "bad-entry", self._redact(f"entry {origin!r}: {reason}"))
        await self._engine.intake.audit_refusal(
            refusal, source=self._source.name, origin=self._redact(origin)
        )

    async def heard(self) -> None:
        await self._polls.report(None)

    async def failed(self, problem: str) -> None:
        await self._polls.report(self._redact(problem))

    def log_fault(self) -> str:
        """Log the exception that is being handled, which is a fault of ours, and sum it up."""
        log.error("source %s: %s", self._source.name, self._redact(traceback.format_exc()))
        return "the gateway failed; its log says why"

    def _redact(self, text: str) -> str:
        return redact(text, self._secrets)
