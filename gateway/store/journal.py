"""A file beside the database, in which a node notes what it has put on air and what has ended.

A database that has gone back in time cannot know what it forgot. The journal has a line for each
commit of this node that matters for that, with the place of the commit in the audit log. Lines
whose place is no longer in the log are what was lost.

Nothing in it is ever sent as a warning. It serves only to stop things, and to avoid serials.
"""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import orjson
from pydantic import TypeAdapter, ValidationError

from channel_adapters import Kind
from gateway.store import schema
from gateway.store.queries import forgotten
from gateway.store.queries.forgotten import NotedAlert, NotedMessage
from gateway.store.transaction import Transaction

_LARGEST = 16 << 20
"""Bytes. The file then takes the place of the one before it."""

log = logging.getLogger(__name__)


class LogPlace(NamedTuple):
    """The end of the audit log after a commit."""

    seq: int
    hash: str
    at: float


class JournalLine(NamedTuple):
    place: LogPlace
    alerts: Sequence[NotedAlert] = ()
    messages: Sequence[NotedMessage] = ()
    serials: Sequence[tuple[int, int, float]] = ()
    """Rows of `serials`."""
    memory: Sequence[tuple[str, str, Any]] = ()
    """What adapters have stored, such as which message holds an identifier at a centre."""


class Lost(NamedTuple):
    lines: Sequence[JournalLine]
    """Oldest first."""
    whole: bool
    """The journal reaches back to what the database still knows."""


def line_for(tx: Transaction) -> JournalLine | None:
    """Note what the transaction has done, if any of it matters."""
    rows = tx.inserted
    shown = [row for row in rows[schema.deliveries] if row["kind"] == Kind.SHOW and row["blob"]]
    memory = [row for row in rows[schema.memory] if row["owner"].startswith("partner:")]
    new = {row["id"]: row for row in rows[schema.alerts]}
    ids = {*new, *tx.ended_alerts, *(row["alert"] for row in shown)}
    if not (ids or memory or rows[schema.serials]):
        return None
    alerts = {
        id_: NotedAlert._make(map(new[id_].get, NotedAlert._fields))
        if id_ in new and id_ not in tx.ended_alerts
        else forgotten.note_alert(tx, id_)
        for id_ in ids
    }
    return JournalLine(
        LogPlace(tx.audit_seq, tx.audit_hash, tx.now),
        list(alerts.values()),
        [
            NotedMessage(alerts[row["alert"]].key, *(row[f] for f in NotedMessage._fields[1:]))
            for row in shown
        ],
        [(row["message_id"], row["number"], row["used_until"]) for row in rows[schema.serials]],
        [(row["owner"], row["name"], row["value"]) for row in memory],
    )


class Journal:
    def __init__(self, file: Path) -> None:
        self._file = file
        self._older = file.with_name(file.name + ".1")
        self._failing = False

    def add(self, line: JournalLine) -> None:
        """Append a line. A failure is logged, and costs no alert."""
        try:
            # A line end first too, since a crash may have torn the last line.
            self._append(b"\n" + orjson.dumps(line, default=list), sync=_has_a_stop(line))
        except (OSError, TypeError) as error:
            if not self._failing:
                log.error("cannot write the journal %s: %s", self._file, error)
            self._failing = True
        else:
            self._failing = False

    def lost(self, is_in_log: Callable[[LogPlace], bool]) -> Lost:
        """Find the last lines, of which the database knows nothing."""
        lines: list[JournalLine] = []
        for line in self._newest_first():
            if is_in_log(line.place):
                return Lost(lines[::-1], whole=True)
            lines.append(line)
        return Lost(lines[::-1], whole=False)

    def _append(self, written: bytes, *, sync: bool) -> None:
        descriptor = os.open(self._file, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
        try:
            os.write(descriptor, written)
            if sync:
                os.fsync(descriptor)
            if os.lseek(descriptor, 0, os.SEEK_CUR) > _LARGEST:
                self._file.replace(self._older)
        finally:
            os.close(descriptor)

    def _newest_first(self) -> Iterator[JournalLine]:
        reader = TypeAdapter(JournalLine)
        for file in (self._file, self._older):
            lines: list[bytes] = []
            with suppress(OSError):
                lines = file.read_bytes().split(b"\n")
            for written in reversed(lines):
                with suppress(ValidationError):
                    yield reader.validate_json(written)


def _has_a_stop(line: JournalLine) -> bool:
    """An operator's stop is rare, and the one thing that no source will repeat."""
    return any(alert.state == schema.AlertState.STOPPED for alert in line.alerts)
