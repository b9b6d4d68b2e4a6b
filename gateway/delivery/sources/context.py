"""What a feed or a folder may ask of the gateway. Secrets are taken out of their reports here."""

import logging
import traceback
from typing import NamedTuple

from channel_adapters.redaction import redact
from gateway.config.sources import SourceSettings
from gateway.delivery.engine import Engine
from gateway.delivery.intake import Refused
from gateway.delivery.lifecycle.admission import Verdict
from gateway.delivery.sources.freshness import PollRecorder
from gateway.store.key_values import StoredMemory

_CONFLICT = (
    "conflict: an alert with this sender, identifier and sent was received before, with other "
    "content. Send an Update."
)

log = logging.getLogger(__name__)


class Submitted(NamedTuple):
    accepted: bool
    """It was recorded, or is a duplicate."""
    reason: str = ""


class SourceContext:
    def __init__(self, engine: Engine, source: SourceSettings) -> None:
        self.memory = StoredMemory(engine.store, f"source:{source.name}")
        self._engine = engine
        self._source = source
        self._polls = PollRecorder(engine.store, source, engine.clock)
        self._secrets = set(source.secrets())

    async def submit(
        self, raw: bytes, origin: str, *, news_since: float | None = None
    ) -> Submitted:
        """Hand an alert to intake, which audits a refusal too. Raises StoreUnavailable."""
        try:
            receipt = await self._engine.intake.submit(
                self._source, raw, origin=self._redact(origin), news_since=news_since
            )
        except Refused as refusal:
            fixes = dict.fromkeys(finding.fix for finding in refusal.findings if finding.fix)
            reason = "\n".join([f"{refusal.code}: {refusal}", *fixes])
            return Submitted(accepted=False, reason=reason)
        if receipt.verdict is Verdict.CONFLICT:
            return Submitted(accepted=False, reason=_CONFLICT)
        return Submitted(accepted=True)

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
