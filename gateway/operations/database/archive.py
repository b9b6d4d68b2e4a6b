"""Retention: the oldest part of the log goes to a file, with the bytes that it covers."""

import asyncio
import gzip
import time
from base64 import b64encode
from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import file_digest
from pathlib import Path
from typing import Any

import orjson
from sqlalchemy import Connection, Select, func, or_, select

from gateway.audit.proof.checkpoint import Checkpoint, Purpose, keep, last_archive
from gateway.audit.proof.hash_chain import VerifyResult
from gateway.audit.proof.key_files import KeyFiles
from gateway.audit.proof.signer import sign_range
from gateway.audit.proof.verify_database import verify_served
from gateway.audit.proof.verify_file import verify_file
from gateway.clock import DAY, Clock, iso
from gateway.config.load import Config
from gateway.errors import UserError
from gateway.operations.database.backup import drafting
from gateway.operations.database.pruning import prune
from gateway.store.audit_entry import Event
from gateway.store.read_only import reading
from gateway.store.schema import DeliveryState, alerts, audit, blobs, checkpoints, deliveries
from gateway.store.store import open_store
from gateway.store.transaction import Transaction

LEAST_AGE = 7 * DAY
"""A younger alert may still be repeated or cited by its source."""

_PAGE = 1000


@dataclass(frozen=True)
class _Period:
    first: int
    last: int
    after_alert: int
    last_alert: int


async def archive(
    config: Config, file: Path, before: float, *, actor: str, clock: Clock = time.time
) -> VerifyResult | None:
    """Move the oldest part of the log to a file.

    The file's report, or None if nothing is that old. Safe while serving. Raises UserError.
    """
    if before > clock() - LEAST_AGE:
        raise UserError(f"the last {LEAST_AGE // DAY} days always stay; give an earlier date")
    url, key_files = config.database_url, KeyFiles(config)
    # Removing rows must not remove the evidence that they were changed.
    _require_whole(await asyncio.to_thread(verify_served, url, key_files), "the log")
    async with open_store(url, clock=clock, create=False) as store:
        await prune(store, actor)  # if an earlier run was cut short
        period = await store.read(lambda connection: _period(connection, before))
        if period is None:
            return None
        with drafting(file) as draft:
            compressed = file.suffix == ".gz"
            closing = await asyncio.to_thread(
                _write, url, key_files, period, draft, compressed, clock()
            )
            report = await asyncio.to_thread(verify_file, draft, key_files.trusted())
            _require_whole(report, "the archive")
            with draft.open("rb") as written:
                digest = file_digest(written, "sha256").hexdigest()

        def record(tx: Transaction) -> None:
            earlier = select(func.max(checkpoints.c.seq)).where(
                checkpoints.c.purpose == Purpose.ARCHIVE
            )
            if (tx.execute(earlier).scalar() or 0) != period.first - 1:
                raise UserError(f"another archive was made meanwhile; delete {file}")
            keep(tx, closing)
            tx.audit(
                Event.ARCHIVED,
                actor=actor,
                first=period.first,
                through=period.last,
                before=iso(before),
                file=file.name,
                sha256=digest,
            )

        await store.write(record)
        await prune(store, actor)
    return report


def _require_whole(report: VerifyResult, what: str) -> None:
    if report.fault:
        raise UserError(
            f"nothing was archived, since {what} failed verification. {report.fault.headline}"
        )


def _period(connection: Connection, before: float) -> _Period | None:
    """Find the entries to archive.

    It ends before the first alert that stays, so that such an alert keeps all its entries.
    """

    def one(query: Select[Any]) -> Any:
        return connection.execute(query).scalar()

    earlier = last_archive(connection)
    start, after_alert = (earlier.seq, earlier.last_alert) if earlier else (0, 0)
    unfinished = select(deliveries.c.alert).where(
        or_(
            deliveries.c.state.in_([DeliveryState.PENDING, DeliveryState.HELD]),
            deliveries.c.take_down_at.is_not(None),
            deliveries.c.created_at >= before,
        )
    )
    staying = alerts.alias()
    chains = select(staying.c.chain).where(
        or_(
            staying.c.expires >= before,
            staying.c.received_at >= before,
            staying.c.id.in_(unfinished),
        )
    )
    firsts = (
        one(select(func.min(alerts.c.id)).where(alerts.c.chain.in_(chains))),
        # A message about a problem of the gateway has no row in `alerts`.
        one(unfinished.with_only_columns(func.min(deliveries.c.alert))),
    )
    first_kept = min(filter(None, firsts), default=None)
    ends = (
        one(select(func.min(audit.c.seq)).where(audit.c.at >= before)),
        first_kept and one(select(func.min(audit.c.seq)).where(audit.c.alert == first_kept)),
        (one(select(func.max(audit.c.seq))) or 0) + 1,
    )
    last = min(filter(None, ends)) - 1
    if last <= start:
        return None
    named = (audit.c.alert > after_alert) & (audit.c.seq <= last)
    last_alert = one(select(func.max(audit.c.alert)).where(named)) or after_alert
    return _Period(start + 1, last, after_alert, last_alert)


def _write(
    url: str, key_files: KeyFiles, period: _Period, draft: Path, compressed: bool, now: float
) -> Checkpoint:
    base = key_files.last_checkpoint()
    with (
        reading(url) as connection,
        gzip.open(draft, "wb", compresslevel=6) if compressed else draft.open("wb") as out,
    ):
        closing = sign_range(
            *(connection, key_files, base, period.first, period.last, now, Purpose.ARCHIVE),
            last_alert=period.last_alert,
        )
        out.writelines(_lines(connection, period))
        out.write(closing.line)
    return closing


def _lines(connection: Connection, period: _Period) -> Iterator[bytes]:
    for first in range(period.first, period.last + 1, _PAGE):
        within = audit.c.seq.between(first, min(first + _PAGE - 1, period.last))
        page = select(*audit.c["seq", "hash", "body"]).where(within).order_by(audit.c.seq)
        rows = connection.execute(page).all()
        yield b"".join(
            _line({"seq": seq, "hash": hash_, "body": body}) for seq, hash_, body in rows
        )
        cited = [entry["blob"] for row in rows if "blob" in (entry := orjson.loads(row.body))]
        yield from _blob_lines(connection, cited)
    theirs = deliveries.c.alert.between(period.after_alert + 1, period.last_alert)
    yield from _blob_lines(connection, select(deliveries.c.blob).where(theirs))
    signed = select(checkpoints.c.line).where(checkpoints.c.seq.between(period.first, period.last))
    for line in connection.execute(signed.execution_options(yield_per=_PAGE)).scalars():
        yield line.encode()


def _blob_lines(connection: Connection, ids: list[int] | Select[Any]) -> Iterator[bytes]:
    wanted = select(blobs.c.digest, blobs.c.body).where(blobs.c.id.in_(ids))
    for digest, body in connection.execute(wanted.execution_options(yield_per=32)):
        yield _line({"digest": digest, "base64": b64encode(body).decode()})


def _line(value: dict[str, Any]) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_APPEND_NEWLINE)
