"""Reads from the store what is new in the stream, and which messages a heartbeat names."""

import logging
from collections.abc import Iterable, Iterator

from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.model import Reference
from gateway.server.stream.documents import StreamDocument, document_of
from gateway.server.stream.messages import LIFTING_LASTS, StreamMessage, messages_of
from gateway.store.database import ReadConnection
from gateway.store.queries import stream
from gateway.store.queries.stream import StreamAlert
from gateway.store.schema import AlertState
from gateway.store.store import Store

_NAMED = 10
_CHANGES_LOOKED_AT = 200
"""Enough for ten messages, though each may change the many alerts that it ends."""

log = logging.getLogger(__name__)


class Follower:
    """Its methods raise StoreUnavailable, and have then changed nothing."""

    def __init__(self, store: Store) -> None:
        self.latest: list[Reference] = []
        """The last ten messages, oldest first."""
        self._store = store
        self._version = 0
        self._given: dict[str, float] = {}
        """The messages already given, each with the time at which it can be forgotten."""

    async def start(self) -> None:
        """Begin at the present. Readers learn of the past from the heartbeat."""
        now = self._store.clock()

        def read(
            connection: ReadConnection,
        ) -> tuple[int, list[StreamMessage], list[StreamDocument]]:
            version = stream.version(connection)
            current = stream.unexpired_or_sent_after(connection, now, now - 2 * LIFTING_LASTS)
            return version, messages_of(current), _latest(connection, version)

        self._version, current, latest = await self._store.read(read)
        self._given = {message.name: message.until for message in current}
        self.latest = [each.reference for each in latest]

    async def news(self) -> list[StreamDocument]:
        """Give each message once, in order."""
        now = self._store.clock()

        def read(
            connection: ReadConnection,
        ) -> tuple[int, list[StreamDocument], list[StreamDocument] | None]:
            version = stream.version(connection)
            changed = stream.changed_since(connection, self._version)
            messages = messages_of(changed)
            new = [each for each in messages if each.until > now and each.name not in self._given]
            documents = list(_documents(connection, new))
            afresh = any(each.cancels for each in new) or any(map(_was_ever_stopped, changed))
            return version, documents, _latest(connection, version) if afresh else None

        self._version, documents, latest = await self._store.read(read)
        self._given |= {each.message.name: each.message.until for each in documents}
        if latest is None:
            self.latest = [*self.latest, *(each.reference for each in documents)][-_NAMED:]
        else:
            self.latest = [each.reference for each in latest]
        return documents

    def forget_expired(self) -> None:
        now = self._store.clock()
        self._given = {name: until for name, until in self._given.items() if until > now}


def _was_ever_stopped(alert: StreamAlert) -> bool:
    """A stop, and its undoing, each take a message out of the last ten. An older one moves up."""
    return alert.state is AlertState.STOPPED or bool(alert.facts.restarts)


def _latest(connection: ReadConnection, version: int) -> list[StreamDocument]:
    messages = messages_of(stream.last_changed(connection, version, _CHANGES_LOOKED_AT))
    return list(_documents(connection, messages[-_NAMED:]))


def _documents(
    connection: ReadConnection, messages: Iterable[StreamMessage]
) -> Iterator[StreamDocument]:
    for message in messages:
        try:
            yield document_of(connection, message)
        except (Unreadable, ValueError):  # One alert must not stop the stream.
            log.exception("stream: %s cannot be written", message.identifier)
