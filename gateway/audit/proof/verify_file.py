"""Verifies an export or an archive. It needs the file and a public key, and no database."""

import gzip
import sqlite3
import zlib
from base64 import b64decode
from collections.abc import Collection, Iterator, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Any

import orjson

from gateway.audit.proof.checkpoint import Checkpoint, Purpose, readable
from gateway.audit.proof.hash_chain import (
    ChainFault,
    Checkpoints,
    Entry,
    VerifyResult,
    Walk,
    run_verification,
)
from gateway.clock import iso
from gateway.errors import UserError
from gateway.store.audit_entry import GENESIS, Event

_GZIP = b"\x1f\x8b"


def verify_file(path: Path, keys: Collection[str], outside: Sequence[Path] = ()) -> VerifyResult:
    """Check an export or an archive against its checkpoints.

    `outside` are files of checkpoints. Raises UserError if a file cannot be read.
    """

    def check(found: Checkpoints, scratch: sqlite3.Connection, report: VerifyResult) -> None:
        _FileCheck(path, keys, found, scratch, report).run()

    return run_verification(check, outside)


class _FileCheck:
    def __init__(
        self,
        path: Path,
        keys: Collection[str],
        found: Checkpoints,
        scratch: sqlite3.Connection,
        report: VerifyResult,
    ) -> None:
        self._path = path
        self._keys = keys
        self._found = found
        self._scratch = scratch
        self._report = report
        self._restorations: list[Checkpoint] = []
        self._first_alert: int | None = None
        scratch.execute("CREATE TABLE kept (digest PRIMARY KEY) WITHOUT ROWID")

    def run(self) -> None:
        closing = self._gather()
        start = (closing.first - 1, closing.previous) if closing else self._unsigned_start()

        def may_differ(checkpoint: Checkpoint) -> bool:
            return any(mark.sets_aside(checkpoint) for mark in self._restorations)

        walk = Walk(*start, self._found, self._keys, self._report, may_differ)
        for line in self._lines():
            if "checkpoint" in line or "base64" in line:
                continue
            seq, body, hash_ = (line.get(name) for name in ("seq", "body", "hash"))
            if not (isinstance(seq, int) and isinstance(body, str) and isinstance(hash_, str)):
                raise ChainFault(walk.seq + 1, "edited", "the line in its place is not an entry")
            entry = walk.step(seq, body.encode(), hash_)
            if closing and closing.purpose == Purpose.ARCHIVE:
                self._require_bytes(entry)
        self._require_closed(walk, closing)

    def _gather(self) -> Checkpoint | None:
        """Note the checkpoints and the bytes. Returns the checkpoint that closes the file."""
        last = None
        for line in self._lines():
            last = next(readable([orjson.dumps(line)]), None) if "checkpoint" in line else None
            if last:
                self._found.add(last, "the file")
                if last.purpose == Purpose.RESTORED and last.is_trusted(self._keys):
                    self._restorations.append(last)
            elif "base64" in line and _digest(line["base64"]) == line.get("digest", ""):
                self._scratch.execute("INSERT OR IGNORE INTO kept VALUES (?)", (line["digest"],))
                self._report.blobs += 1
        return last if last and last.purpose in (Purpose.EXPORT, Purpose.ARCHIVE) else None

    def _unsigned_start(self) -> tuple[int, str]:
        """Start a file that has no closing checkpoint at entry 1, or else fail.

        The file fails in any case. This lets it fail at the first entry that is wrong.
        """
        seq = next((line["seq"] for line in self._lines() if "seq" in line), 1)
        if seq == 1:
            return 0, GENESIS
        raise ChainFault(seq if isinstance(seq, int) else 1, "unsigned", _UNSIGNED)

    def _require_bytes(self, entry: Entry) -> None:
        if entry.get("kind") == Event.RECEIVED and self._first_alert is None:
            self._first_alert = entry.get("alert")
        # What was sent for an earlier alert went into the archive that has that alert.
        ours = self._first_alert is not None and entry.get("alert", 0) >= self._first_alert
        if "blob" in entry or (entry.get("kind") == Event.QUEUED and ours):
            kept = "SELECT 1 FROM kept WHERE digest = ?"
            if not self._scratch.execute(kept, (str(entry.get("digest")),)).fetchone():
                raise ChainFault(
                    entry["seq"], "bytes", "the bytes that it covers were changed or removed"
                )

    def _require_closed(self, walk: Walk, closing: Checkpoint | None) -> None:
        report = self._report
        if closing is None:
            walk.finish()
            raise ChainFault((report.signed or 0) + 1, "unsigned", _UNSIGNED)
        if walk.seq > closing.seq:
            raise ChainFault(closing.seq + 1, "added", "it lies past the file's closing checkpoint")
        if beyond := walk.finish(end=closing.seq):
            report.notes.append(f"The log went on after this file, at least to entry {beyond}.")
        if not closing.is_trusted(self._keys):
            message = f"the file is signed by the key {closing.key[:16]}, which is not trusted"
            raise ChainFault((report.signed or report.first - 1) + 1, "untrusted", message)
        report.notes.append(f"It is an {closing.purpose}, signed at {iso(closing.time)}.")

    def _lines(self) -> Iterator[dict[str, Any]]:
        """Read the file's lines as JSON. One that cannot be read is an empty object."""
        try:
            with self._path.open("rb") as raw:
                lines = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(_GZIP) else raw
                yield from map(_parsed, filter(bytes.strip, lines))
        except (EOFError, zlib.error, gzip.BadGzipFile):
            yield {}
        except OSError as error:
            raise UserError(f"cannot read {self._path}: {error.strerror}") from None


_UNSIGNED = (
    "the file has no closing checkpoint. It was cut off, or is a filtered export, "
    "or the gateway refused to sign it"
)


def _parsed(text: bytes) -> dict[str, Any]:
    try:
        line = orjson.loads(text)
    except ValueError:
        return {}
    return line if isinstance(line, dict) else {}


def _digest(encoded: Any) -> str | None:
    try:
        return sha256(b64decode(encoded, validate=True)).hexdigest()
    except (ValueError, TypeError):
        return None
