"""Reads the entries of a database or a file in order, and compares them with the checkpoints."""

import sqlite3
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from math import inf
from pathlib import Path
from typing import Any

import orjson

from gateway.audit.proof.checkpoint import Checkpoint
from gateway.clock import iso
from gateway.errors import UserError
from gateway.store.audit_entry import chain_hash

Entry = dict[str, Any]


class ChainFault(Exception):
    """A place where the log does not verify.

    `seq` is the first entry that cannot be relied on; None for a row that has no entry.
    """

    def __init__(self, seq: int | None, code: str, message: str) -> None:
        super().__init__(message)
        self.seq = seq
        self.code = code

    @property
    def headline(self) -> str:
        where = "Outside the log" if self.seq is None else f"First bad entry: {self.seq}"
        return f"{where} ({self.code}): {self}."


@dataclass
class VerifyResult:
    first: int = 1
    last: int = 0
    signed: int | None = None
    """The last entry that a checkpoint by a trusted key covers."""
    checkpoints: int = 0
    blobs: int = 0
    alerts: int = 0
    deliveries: int = 0
    notes: list[str] = field(default_factory=list)
    fault: ChainFault | None = None

    def as_json(self) -> dict[str, Any]:
        fault = self.fault
        found = fault and {"seq": fault.seq, "code": fault.code, "message": str(fault)}
        return {"whole": fault is None} | vars(self) | {"fault": found}


class Checkpoints:
    """The checkpoints from every place, each once, in the order of the log."""

    def __init__(self, scratch: sqlite3.Connection, report: VerifyResult) -> None:
        self._scratch = scratch
        self._report = report
        scratch.execute("CREATE TABLE found (seq, line, place, PRIMARY KEY (seq, line))")

    def add(self, checkpoint: Checkpoint, place: str) -> None:
        row = (checkpoint.seq, checkpoint.line, place)
        self._scratch.execute("INSERT OR IGNORE INTO found VALUES (?, ?, ?)", row)

    def add_file(self, path: Path) -> None:
        good = bad = 0
        try:
            with path.open("rb") as file:
                for line in filter(bytes.strip, file):
                    try:
                        self.add(Checkpoint.parse(line), ascii(path.name)[1:-1])
                        good += 1
                    except ValueError:
                        bad += 1
        except OSError as error:
            raise UserError(f"cannot read {path}: {error.strerror}") from None
        if bad and not good:
            raise UserError(f"{path} holds no checkpoint")
        if bad:
            self._report.notes.append(f"Lines of {path.name} that are not checkpoints: {bad}.")

    def __iter__(self) -> Iterator[tuple[Checkpoint, str]]:
        for line, place in self._scratch.execute("SELECT line, place FROM found ORDER BY seq"):
            yield Checkpoint.parse(line), place


def run_verification(
    check: Callable[[Checkpoints, sqlite3.Connection, VerifyResult], None], outside: Sequence[Path]
) -> VerifyResult:
    """Run `check` with the checkpoints of the files `outside`, and report its first fault.

    It also gets a temporary database. SQLite spills that to a nameless file, so memory stays flat
    however much is put in.
    """
    report = VerifyResult()
    with closing(sqlite3.connect("")) as scratch:
        found = Checkpoints(scratch, report)
        # Read the files before the log. A running gateway signs only what it has committed.
        for file in outside:
            found.add_file(file)
        try:
            check(found, scratch, report)
        except ChainFault as fault:
            report.fault = fault
    return report


class Walk:
    """Checks entries one by one, after entry `seq` with hash `hash_`. Raises ChainFault."""

    def __init__(
        self,
        seq: int,
        hash_: str,
        checkpoints: Checkpoints,
        keys: Collection[str],
        report: VerifyResult,
        of_another_copy: Callable[[Checkpoint], bool] = lambda checkpoint: False,
    ) -> None:
        self.seq, self.hash = seq, hash_
        report.first, report.last = seq + 1, seq
        self._keys = keys
        self._report = report
        self._of_another_copy = of_another_copy
        self._agreed = seq
        self._untrusted: set[str] = set()
        self._set_aside = self._furthest_aside = 0
        self._ahead = (found for found in checkpoints if found[0].seq >= seq)
        self._next = next(self._ahead, None)
        self._meet_checkpoints()

    def step(self, seq: int, body: bytes, hash_: str) -> Entry:
        due = self.seq + 1
        if seq != due:
            raise ChainFault(
                due, "missing", f"it is missing or out of place: {seq} follows {self.seq}"
            )
        try:
            entry: Entry = orjson.loads(body)
            said = entry["seq"]
        except (ValueError, TypeError, KeyError):
            raise ChainFault(due, "edited", "it is not an audit entry") from None
        if said != due:
            raise ChainFault(due, "reordered", f"entry {said!r} stands in its place")
        if chain_hash(self.hash, body) != hash_:
            raise ChainFault(
                due, "edited", "it was changed, or else the entry before it was rehashed"
            )
        self.seq, self.hash = due, hash_
        self._report.last = due
        if self._next and self._next[0].seq == due:
            self._meet_checkpoints()
        return entry

    def finish(self, end: float = inf) -> int:
        """Returns how far the checkpoints reach beyond `end`, where a file is meant to stop."""
        beyond = 0
        while self._next:
            checkpoint, place = self._next
            if checkpoint.seq > end:
                beyond = checkpoint.seq
            elif self._is_binding(checkpoint, place):
                raise ChainFault(
                    self.seq + 1,
                    "cut-off",
                    f"the log ends at entry {self.seq}, but {_named(checkpoint, place)} "
                    f"signs entry {checkpoint.seq}",
                )
            self._next = next(self._ahead, None)
        self._report.notes += [
            f"Checkpoints by the key {key[:16]} prove nothing here: it is not a trusted key."
            for key in sorted(self._untrusted)
        ]
        if self._set_aside:
            self._report.notes.append(
                f"Checkpoints set aside: {self._set_aside}, up to entry {self._furthest_aside}. "
                "They sign what was served after the backup was made, which is not in this log."
            )
        return beyond

    def _meet_checkpoints(self) -> None:
        while self._next and self._next[0].seq == self.seq:
            checkpoint, place = self._next
            self._next = next(self._ahead, None)
            if checkpoint.hash == self.hash:
                self._count(checkpoint, place)
            elif self._is_binding(checkpoint, place):
                first = min(self._agreed + 1, self.seq)
                raise ChainFault(
                    first,
                    "rewritten",
                    f"the chain was rewritten from one of entries {first} to {self.seq} on: "
                    f"{_named(checkpoint, place)} signs another hash",
                )

    def _count(self, checkpoint: Checkpoint, place: str) -> None:
        self._require_genuine(checkpoint, place)
        if checkpoint.key in self._keys:
            self._agreed = self._report.signed = self.seq
            self._report.checkpoints += 1
        elif len(self._untrusted) < 10:
            self._untrusted.add(checkpoint.key)

    def _is_binding(self, checkpoint: Checkpoint, place: str) -> bool:
        self._require_genuine(checkpoint, place)
        if not self._of_another_copy(checkpoint):
            return True
        self._set_aside += 1
        self._furthest_aside = checkpoint.seq
        return False

    def _require_genuine(self, checkpoint: Checkpoint, place: str) -> None:
        if not checkpoint.is_genuine():
            message = f"{_named(checkpoint, place)} has a false signature"
            raise ChainFault(min(self._agreed + 1, checkpoint.seq), "forged", message)


def _named(checkpoint: Checkpoint, place: str) -> str:
    return f"the checkpoint of {iso(checkpoint.time)} in {place}"
