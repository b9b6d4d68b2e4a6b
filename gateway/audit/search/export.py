"""Exports as JSON Lines, CSV or XLSX. Memory stays flat, however long they are."""

import csv
import io
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import orjson

from gateway.audit.proof.signer import CheckpointSigner
from gateway.audit.search.contents import ContentSearch, content_of
from gateway.audit.search.filters import DeliveryExport, EntryExport, EntryFilters
from gateway.audit.search.paging import Search
from gateway.audit.search.queries import DeliverySearch, EntrySearch
from gateway.audit.search.results import Delivery, FoundEntry, delivery_as_json, entry_as_json
from gateway.audit.search.spreadsheet import require_room, spreadsheet
from gateway.clock import iso
from gateway.config.templates import Templates
from gateway.store.audit_entry import Event
from gateway.store.store import Store

MEDIA_TYPES = {
    "jsonl": "application/jsonl",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}

_ENTRY_COLUMNS = (
    *("seq", "at", "kind", "actor", "sender", "identifier", "title", "delivery", "partner"),
    *("channel", "state", "reason", "attempt", "outcome", "reply", "digest", "hash", "body"),
)
_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_LONGEST_CELL = 32_000
"""Excel would spill a longer cell into the next row."""

Record = Callable[[Any], dict[str, Any]]


@dataclass(frozen=True)
class Export:
    subject: str
    rows: int
    """At its start. A delivery may change state before its turn."""
    chunks: AsyncIterator[bytes]


async def start_export(
    store: Store,
    signer: CheckpointSigner,
    templates: Templates,
    query: DeliveryExport | EntryExport,
    actor: str,
    *,
    delivery_record: Record = delivery_as_json,
) -> Export:
    """Begin an export. It is audited first, so one of the whole log records itself."""
    record: Record
    search: Search[Any]
    columns: Sequence[str]
    as_json = query.format == "jsonl"
    if isinstance(query, EntryExport):
        subject, search, columns = "audit", EntrySearch(query), _ENTRY_COLUMNS
        record = _entry_as_proof if as_json else _entry_cells
    elif as_json:
        subject, search, columns, record = "deliveries", DeliverySearch(query), (), delivery_record
    else:
        subject, search = "deliveries", ContentSearch(query)
        record = partial(_delivery_cells, delivery_record)
        columns = (*Delivery.model_fields, "sent", "area", "text")
    if query.format == "xlsx":
        require_room((await search.measure(store, await store.read(search.windows)))[0])
    details: dict[str, Any] = {
        "subject": subject,
        "format": query.format,
        "filters": query.given() or None,
    }
    await store.write(lambda tx: tx.audit(Event.EXPORTED, actor=actor, **details))
    windows = await store.read(search.windows)
    rows, run = await search.measure(store, windows)
    signed = run if isinstance(query, EntryExport) and _can_be_signed(query) else None
    if signed:
        # After a clock step a period may skip entries, but a signed chain must have them all.
        search, windows = EntrySearch(EntryFilters()), signed.in_blocks()
        rows = signed.last - signed.first + 1

    if query.format == "xlsx":
        records = search.stream(store, windows, partial(_records, record))
        sheet = spreadsheet(subject, columns, records, templates, store.reader_gate)
        return Export(subject, rows, sheet)

    async def chunks() -> AsyncIterator[bytes]:
        write = partial(_json_lines, record)
        if query.format == "csv":
            # Without the byte order mark, Excel in Taiwan reads the file as Big5.
            yield "\ufeff".encode() + _csv_lines([columns])
            write = partial(_csv_records, record, columns)
        async for chunk in search.stream(store, windows, write):
            if chunk:
                yield chunk
        if signed:
            async for chunk in signer.proof(signed.first, signed.last):
                yield chunk

    return Export(subject, rows, chunks())


def as_cell(value: Any) -> Any:
    """Make a CSV cell, with an apostrophe before text that would pass for a formula."""
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r")):
        value = "'" + value
    return value if len(value) <= _LONGEST_CELL else value[: _LONGEST_CELL - 1] + "…"


def _can_be_signed(query: EntryExport) -> bool:
    return query.format == "jsonl" and query.given().keys() <= {"since", "until"}


def _entry_as_proof(row: FoundEntry) -> dict[str, Any]:
    """Give an entry with the very characters that were hashed."""
    return {"seq": row.seq, "hash": row.hash, "body": row.body}


def _entry_cells(row: FoundEntry) -> dict[str, Any]:
    return entry_as_json(row) | {"title": row.title, "body": row.body}


def _delivery_cells(record: Record, row: Any) -> dict[str, Any]:
    content = content_of(row)
    more = {"sent": iso(row.sent), "area": content.area(), "text": content.text}
    return more | record(row)


def _records(record: Record, rows: Iterable[Any]) -> list[dict[str, Any]]:
    return list(map(record, rows))


def _json_lines(record: Record, rows: Iterable[Any]) -> bytes:
    return b"".join(orjson.dumps(record(row), option=orjson.OPT_APPEND_NEWLINE) for row in rows)


def _csv_records(record: Record, columns: Sequence[str], rows: Iterable[Any]) -> bytes:
    return _csv_lines(map(as_cell, map(record(row).get, columns)) for row in rows)


def _csv_lines(lines: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(lines)
    return text.getvalue().encode()
