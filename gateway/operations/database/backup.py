"""Backups. One is a SQLite file, whichever kind of database it was made from."""

import asyncio
import os
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sqlalchemy import Connection, select

from gateway.audit.proof.checkpoint import Absences, Checkpoint, Purpose, keep
from gateway.audit.proof.hash_chain import VerifyResult
from gateway.audit.proof.key_files import KeyFiles, sync_folder
from gateway.audit.proof.signer import vouched_hash
from gateway.audit.proof.verify_database import verify_served
from gateway.clock import Clock, in_taipei, iso
from gateway.config.load import Config
from gateway.errors import UserError
from gateway.operations.database import after_restore
from gateway.operations.database.copy import at_rest, copy_database, copy_pages, snapshot
from gateway.store.audit_entry import Event
from gateway.store.backend import sqlite_file, sqlite_url
from gateway.store.errors import StoreUnavailable
from gateway.store.queries.clock_steps import last_entry_time
from gateway.store.read_only import reading
from gateway.store.schema import head
from gateway.store.store import Store, open_store


async def make_backup(
    config: Config, file: Path, *, actor: str, clock: Clock = time.time
) -> VerifyResult:
    """Write the database to a new SQLite file, and verify that.

    Safe while serving. The file is kept even if the report has a fault.
    """
    url, key_files = config.database_url, KeyFiles(config)
    with reading(url):  # before `open_store`, which would migrate it
        pass
    with drafting(file) as draft:
        async with open_store(url, clock=clock, create=False) as live:
            # The backup must work even if the disk is too full to audit it.
            with suppress(StoreUnavailable):
                await live.write(lambda tx: tx.audit(Event.BACKUP, actor=actor, file=file.name))
        base, began = key_files.last_checkpoint(), clock()
        await asyncio.to_thread(snapshot, url, draft)
        async with open_store(sqlite_url(draft), clock=clock) as copy:
            notes = await _mark(copy, key_files, base, began, actor, clock)
        return await _verify(sqlite_url(draft), key_files, notes)


async def restore(
    config: Config, file: Path, *, actor: str, replace: bool = False, clock: Clock = time.time
) -> VerifyResult:
    """Put a backup in the place of the config's database, unless the report has a fault."""
    url, key_files = config.database_url, KeyFiles(config)
    target = sqlite_file(url)
    if target and target.exists() and not replace:
        raise UserError(f"{target} exists. With --replace it is moved aside.")
    with _scratch_file(target.parent if target else None) as draft:
        await asyncio.to_thread(_copy_file, file, draft)
        notes = await _mark_unless_marked(sqlite_url(draft), key_files, actor, clock)
        report = await _verify(sqlite_url(draft), key_files, notes)
        if report.fault:
            return report
        if target:
            report.notes += _put_in_place(draft, target, clock())
        else:
            await asyncio.to_thread(copy_database, sqlite_url(draft), url)
    return report


async def mark_restored(config: Config, *, actor: str, clock: Clock = time.time) -> VerifyResult:
    """Treat as restored a database that other tools have taken back in time."""
    url, key_files = config.database_url, KeyFiles(config)
    with at_rest(url):
        with reading(url):
            pass
        notes = await _mark_unless_marked(url, key_files, actor, clock)
        return await _verify(url, key_files, notes)


@contextmanager
def drafting(file: Path) -> Iterator[Path]:
    """Give a temporary file, which takes the target's name at the end.

    The file appears whole or not at all, in mode 600, and never replaces another file.
    """
    _require_free_name(file)
    with _scratch_file(file.parent) as draft:
        yield draft
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        _require_free_name(file)
        draft.rename(file)
        sync_folder(file.parent)


async def _verify(url: str, key_files: KeyFiles, notes: list[str]) -> VerifyResult:
    report = await asyncio.to_thread(verify_served, url, key_files)
    report.notes += notes
    return report


def _require_free_name(file: Path) -> None:
    if os.path.lexists(file):
        raise UserError(f"{file} exists already; choose another name")


@contextmanager
def _scratch_file(parent: Path | None) -> Iterator[Path]:
    try:
        with tempfile.TemporaryDirectory(dir=parent, prefix=".partial-") as folder:
            draft = Path(folder, "draft").absolute()
            draft.touch(mode=0o600)
            yield draft
    except OSError as error:
        raise UserError(f"cannot write in {parent or 'TMPDIR'}: {error.strerror}") from None


def _copy_file(file: Path, draft: Path) -> None:
    # Immutable, so that a backup on a read-only volume can be opened.
    mode = "mode=ro" if Path(f"{file}-wal").exists() else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{file.absolute().as_uri()}?{mode}", uri=True)) as origin:
            origin.execute("SELECT * FROM head")
            copy_pages(origin, draft)
    except sqlite3.Error as error:
        raise UserError(f"{file} is not a backup: {error}") from None


def _put_in_place(draft: Path, target: Path, now: float) -> list[str]:
    existed = target.exists()
    target.touch()
    aside = Path(f"{target}.replaced-{in_taipei(now):%Y%m%d-%H%M%S-%f}")
    with at_rest(sqlite_url(target)):
        # A write-ahead log that was left behind would be played into the restored file.
        for suffix in ("-wal", "-shm", "") if existed else ("-wal", "-shm"):
            with suppress(FileNotFoundError):
                Path(f"{target}{suffix}").rename(f"{aside}{suffix}")
        draft.rename(target)
    sync_folder(target.parent)
    return [f"The former database is now {aside}."] if existed else []


async def _mark_unless_marked(url: str, key_files: KeyFiles, actor: str, clock: Clock) -> list[str]:
    async with open_store(url, clock=clock, create=False) as store:
        if await store.write(after_restore.is_marked):
            return []
        made_at = await store.read(last_entry_time)
        return await _mark(store, key_files, None, made_at or clock(), actor, clock)


async def _mark(
    store: Store,
    key_files: KeyFiles,
    base: Checkpoint | None,
    made_at: float,
    actor: str,
    clock: Clock,
) -> list[str]:
    """Mark the copy as a backup. Returns notes for the report."""

    def sign(connection: Connection) -> Checkpoint:
        key = key_files.require_key()
        earlier = Absences(connection, key_files.trusted()).seal
        since = iso(earlier.since if earlier else made_at)
        seq = connection.execute(select(head.c.audit_seq)).scalar_one()
        hash_ = vouched_hash(connection, key_files, base, seq)
        return Checkpoint.sign(key, seq, hash_, clock(), purpose=Purpose.BACKUP, since=since)

    await store.write(lambda tx: after_restore.mark(tx, made_at=made_at, actor=actor))
    try:
        seal = await store.read(sign)
    except UserError as error:
        return [f"It is not signed as a backup: {error}"]
    await store.write(lambda tx: keep(tx, seal))
    return []
