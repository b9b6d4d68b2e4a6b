"""Writes to the audit log who was sent each message of the stream. No reader waits for this."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from hashlib import sha256

from gateway.server.stream.documents import StreamDocument
from gateway.server.stream.messages import StreamMessage
from gateway.store.audit_entry import AlertName, Event
from gateway.store.errors import StoreUnavailable
from gateway.store.store import Store
from gateway.store.transaction import Transaction

_GATHER = 0.25
"""Seconds. The readers who take a message within them share one entry."""


@dataclass(slots=True)
class _Entry:
    message: StreamMessage
    digest: str | None = None
    readers: list[str] = field(default_factory=list)
    missed: list[str] = field(default_factory=list)


class Outcomes:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._gathering: dict[str, _Entry] = {}
        self._unsaved: list[_Entry] = []
        self._more = asyncio.Event()

    def offered(self, document: StreamDocument) -> None:
        """Note a message as it enters the stream, though nobody may be reading."""
        self._entry(document.message).digest = sha256(document.body).hexdigest()

    def note(self, message: StreamMessage, reader: str, written: bool) -> None:
        entry = self._entry(message)
        (entry.readers if written else entry.missed).append(reader)

    async def run(self) -> None:
        """Save what has been noted, until cancelled."""
        while await self._more.wait():
            await asyncio.sleep(_GATHER)
            await self.save()

    async def save(self) -> None:
        self._unsaved += self._gathering.values()
        self._gathering = {}
        with suppress(StoreUnavailable):
            if self._unsaved:
                await self._store.write(partial(self._audit, list(self._unsaved)))
            self._unsaved = []
        if not (self._unsaved or self._gathering):
            self._more.clear()

    def _entry(self, message: StreamMessage) -> _Entry:
        self._more.set()
        return self._gathering.setdefault(message.name, _Entry(message))

    def _audit(self, entries: list[_Entry], tx: Transaction) -> None:
        for entry in entries:
            message, alert = entry.message, entry.message.alert
            tx.audit(
                Event.STREAMED,
                alert=AlertName(alert.id, alert.sender, alert.identifier),
                node=self._store.node,
                own_cancel=message.identifier if message.cancels else None,
                body_digest=entry.digest,
                readers=entry.readers,
                missed=entry.missed or None,
            )
