"""Verifies a database, in one view of it, so that the gateway can go on serving."""

from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from math import inf
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, or_, select

from gateway.audit import block_index
from gateway.audit.proof.checkpoint import Absences, Checkpoint, Purpose, last_archive
from gateway.audit.proof.hash_chain import (
    ChainFault,
    Checkpoints,
    Entry,
    VerifyResult,
    Walk,
    run_verification,
)
from gateway.audit.proof.key_files import KeyFiles
from gateway.audit.proof.reconcile import digests_of, view_faults
from gateway.clock import iso
from gateway.store.audit_entry import GENESIS, Event
from gateway.store.read_only import reading
from gateway.store.schema import alerts, audit, audit_spans, checkpoints, deliveries, head

_PAGE = 2000
_SEARCHED = ("at", "kind", "actor", "alert", "delivery", "partner", "channel", "state")
_ENTRIES = select(*audit.c[("seq", "hash", "body", *_SEARCHED)]).order_by(audit.c.seq)


def verify_database(url: str, keys: Collection[str], outside: Sequence[Path] = ()) -> VerifyResult:
    """Check the audit log, its checkpoints, and the rows that it describes.

    `outside` are files of checkpoints. Raises UserError if the database cannot be read.
    """

    def check(found: Checkpoints, _scratch: object, report: VerifyResult) -> None:
        with reading(url) as connection:
            _DatabaseCheck(connection, keys, found, report).run()

    return run_verification(check, outside)


def verify_served(url: str, key_files: KeyFiles) -> VerifyResult:
    """Verify a database with the keys and the checkpoints that this machine keeps."""
    return verify_database(url, key_files.trusted(), key_files.checkpoint_files())


class _DatabaseCheck:
    def __init__(
        self,
        connection: Connection,
        keys: Collection[str],
        found: Checkpoints,
        report: VerifyResult,
    ) -> None:
        self._connection = connection
        self._keys = keys
        self._found = found
        self._report = report
        self._archive = last_archive(connection)
        self._pruned = 0

    def run(self) -> None:
        self._gather_checkpoints()
        absences = Absences(self._connection, self._keys)
        self._note(absences)
        walk = Walk(*self._start(), self._found, self._keys, self._report, absences.explain)
        for page in self._pages(walk):
            cited: list[Entry] = []
            try:
                for row in page:
                    seq, hash_, body, at, *searched = row
                    entry = walk.step(seq, str(body).encode(), hash_)
                    _require_same_columns([_written(at), *searched], entry)
                    if "blob" in entry:
                        cited.append(entry)
                    elif entry["kind"] == Event.PRUNED:
                        self._pruned = entry["through"]
            finally:
                self._require_bytes(cited)
        walk.finish()
        self._require_head(walk)
        self._require_nothing_earlier()
        self._require_block_index(walk.seq)
        last_alert = self._archive.last_alert if self._archive else 0
        faults = view_faults(self._connection, last_alert, self._report)
        if first := min(faults, key=lambda fault: fault.seq or inf, default=None):
            raise first

    def _gather_checkpoints(self) -> None:
        for row in self._connection.execute(select(checkpoints).execution_options(yield_per=_PAGE)):
            try:
                checkpoint = Checkpoint.parse(row.line)
            except ValueError:
                checkpoint = None
            if not checkpoint or (row.seq, row.purpose) != (checkpoint.seq, checkpoint.purpose):
                raise ChainFault(None, "forged", f"row {row.id} of the checkpoints was changed")
            self._found.add(checkpoint, "the database")

    def _note(self, absences: Absences) -> None:
        self._report.notes += [
            f"On {iso(restored.time)} it was restored from a backup of {iso(restored.since)}."
            for restored in absences.restorations
        ]
        if absences.seal:
            self._report.notes.append(f"It is a backup of {iso(absences.seal.since)}.")

    def _start(self) -> tuple[int, str]:
        archive = self._archive
        if archive is None or archive.purpose != Purpose.ARCHIVE:
            return 0, GENESIS
        # Otherwise someone could delete old entries, and sign that with a key of their own.
        if archive.key not in self._keys and any(c.key in self._keys for c, _ in self._found):
            message = f"entries up to {archive.seq} were removed under a key that is not trusted"
            raise ChainFault(1, "missing", message)
        self._report.notes.append(f"Entries up to {archive.seq} are archived.")
        return archive.seq, archive.hash

    def _pages(self, walk: Walk) -> Iterator[Sequence[Sequence[Any]]]:
        while page := self._connection.execute(
            _ENTRIES.where(audit.c.seq > walk.seq).limit(_PAGE)
        ).all():
            yield page

    def _require_bytes(self, cited: Sequence[Entry]) -> None:
        digests = digests_of(self._connection, [entry["blob"] for entry in cited])
        self._report.blobs += len(digests)
        for entry in cited:
            if digests.get(entry["blob"]) != entry.get("digest", ""):
                raise ChainFault(
                    entry["seq"], "bytes", "the bytes received were changed or removed"
                )

    def _require_head(self, walk: Walk) -> None:
        heads = self._connection.execute(select(head.c.audit_seq, head.c.audit_hash)).all()
        if heads == [(walk.seq, walk.hash)]:
            return
        seq = heads[0].audit_seq if heads else None
        if isinstance(seq, int) and seq > walk.seq:
            message = f"the log ends at entry {walk.seq}, but the database has counted {seq}"
            raise ChainFault(walk.seq + 1, "cut-off", message)
        if isinstance(seq, int) and seq < walk.seq:
            raise ChainFault(seq + 1, "added", "the gateway did not write it")
        raise ChainFault(walk.seq, "edited", "its hash is not the last that the database noted")

    def _require_block_index(self, last: int) -> None:
        """Check the block index, since a changed one could hide an entry from searches."""
        start = self._report.first - 1
        # The block that an archive's end cuts through is summarised anew when pruning is done.
        first_block = (start + 1) // block_index.BLOCK + (start > self._pruned)
        end = block_index.first_unsummarised(self._connection)
        if end > last + 1:
            raise ChainFault(
                last + 1, "cut-off", "the search index covers entries that are not there"
            )
        for block in range(first_block, end // block_index.BLOCK):
            summary = block_index.summary(
                block * block_index.BLOCK, (block + 1) * block_index.BLOCK - 1
            )
            stored = select(*audit_spans.c[tuple(summary.selected_columns.keys())])
            kept = self._connection.execute(stored.where(audit_spans.c.block == block))
            if hidden := set(self._connection.execute(summary)) - set(kept):
                first = min(row.first_seq for row in hidden)
                raise ChainFault(
                    first, "column", "the search index was changed, and may not find it"
                )

    def _require_nothing_earlier(self) -> None:
        """Check that no row is older than the log, since nothing would verify it."""
        start, last_alert = (
            (self._archive.seq, self._archive.last_alert) if self._archive else (0, 0)
        )
        if start > self._pruned:
            self._report.notes.append(
                "Archived rows are still being removed, and were not checked. If `audit archive` "
                "is not running, run it again."
            )
            return
        earlier = (
            audit.c.seq <= start,
            alerts.c.id <= last_alert,
            deliveries.c.alert <= last_alert,
        )
        if self._connection.execute(
            select(or_(*(select(1).where(one).exists() for one in earlier)))
        ).scalar():
            raise ChainFault(None, "added", f"there are rows from before entry {start + 1}")


def _require_same_columns(shown: list[Any], entry: Entry) -> None:
    if shown != list(map(entry.get, _SEARCHED)):
        name = next(n for n, value in zip(_SEARCHED, shown, strict=True) if value != entry.get(n))
        raise ChainFault(entry["seq"], "column", f"its search column `{name}` was changed")


@lru_cache(maxsize=1)
def _written(moment: float) -> str | None:
    try:
        return iso(moment)
    except (TypeError, ValueError, OverflowError, OSError):
        return None
