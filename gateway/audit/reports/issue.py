"""Renders a report as one HTML file, signs it, and records that in the audit log."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import sha256
from typing import Any, Protocol

from gateway.audit.proof.signed_report import Seal, sign_report
from gateway.audit.proof.signer import CheckpointSigner
from gateway.clock import iso
from gateway.config.templates import Templates
from gateway.errors import StateConflict, UserError
from gateway.store.audit_entry import Event
from gateway.store.errors import StoreUnavailable
from gateway.store.store import Store


class Subject(Protocol):
    """What a report is on. Its template gets it as `report`."""

    @property
    def kind(self) -> str:
        """Names the template in `templates/reports/`."""

    @property
    def name(self) -> str: ...


@dataclass(frozen=True)
class Issuer:
    store: Store
    signer: CheckpointSigner
    templates: Templates

    async def issue(self, report: Subject, *, language: str, author: str, now: float) -> bytes:
        """Make the signed file. Raises StateConflict if the log cannot be vouched for."""
        try:
            key, checkpoint = await self.signer.vouch()
        except StoreUnavailable:
            raise
        except (UserError, OSError) as error:
            raise StateConflict("cannot-sign", f"The report cannot be signed: {error}") from None
        seal = Seal(
            subject=f"{report.kind} {report.name}",
            author=author,
            at=iso(now),
            seq=checkpoint.seq,
            hash=checkpoint.hash,
            key=key.public,
        )
        html = await asyncio.to_thread(self._render, report, seal, language, now)
        document = sign_report(html, seal, key)
        details: dict[str, Any] = {
            "subject": "report",
            "format": "html",
            "report": seal.subject,
            "file_digest": sha256(document).hexdigest(),
        }
        await self.store.write(lambda tx: tx.audit(Event.EXPORTED, actor=author, **details))
        return document

    def _render(self, report: Subject, seal: Seal, language: str, now: float) -> bytes:
        files = {"w": "reports/words.toml", "t": "console/words.toml", "reasons": "reasons.toml"}
        words = {name: _in(language, self.templates.words(file)) for name, file in files.items()}
        values = {"report": report, "seal": seal, "lang": language, "now": now, **words}
        template, pace = f"reports/{report.kind}.html", self.store.reader_gate.giving
        return self.templates.render_paced(template, values, pace).encode(errors="replace")


def _in(language: str, words: Any) -> Any:
    """Put one language's text in the place of each `{zh, en}` pair."""
    if not isinstance(words, Mapping):
        return words
    if isinstance(words.get(language), str):
        return words[language]
    return {key: _in(language, value) for key, value in words.items()}
