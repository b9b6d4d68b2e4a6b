"""Writes records as XLSX, with Chinese headings and real dates.

Each cell is written by its type. Text is only ever written as a string, so it is never a formula.
"""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gateway.clock import in_taipei
from gateway.config.templates import Templates
from gateway.errors import StateConflict
from gateway.store.gate import Gate

MOST_ROWS = 100_000
"""Nothing can be sent until the file is whole, and a client does not wait for long."""

_CHUNK = 1 << 16
_TIMES = frozenset({"at", "sent", "created_at", "ended_at", "next_attempt_at"})
_WIDTHS = dict.fromkeys(_TIMES, 25) | dict.fromkeys(("identifier", "area", "text", "body"), 44)
_WIDTHS |= dict.fromkeys(("sender", "title", "reply", "reason"), 26)


def require_room(rows: int) -> None:
    if rows > MOST_ROWS:
        message = f"{rows:,} rows match, and an XLSX export takes {MOST_ROWS:,}."
        raise StateConflict("too-many-rows", f"{message} Narrow the search, or export CSV.")


async def spreadsheet(
    subject: str,
    columns: Sequence[str],
    records: AsyncIterator[Sequence[Mapping[str, Any]]],
    templates: Templates,
    gate: Gate,
) -> AsyncIterator[bytes]:
    """Write the records to a temporary file, and then yield its bytes."""
    with TemporaryDirectory() as folder:
        file = Path(folder, "export.xlsx")
        sheet = await asyncio.to_thread(_Sheet, file, subject, columns, templates)
        try:
            async for some in records:
                await asyncio.to_thread(sheet.add, gate.giving(some))
        finally:
            await asyncio.to_thread(sheet.close)
        with file.open("rb") as whole:
            while chunk := await asyncio.to_thread(whole.read, _CHUNK):
                yield chunk


class _Sheet:
    def __init__(
        self, file: Path, subject: str, columns: Sequence[str], templates: Templates
    ) -> None:
        from xlsxwriter import Workbook  # Slow to import, and seldom needed.

        console = templates.words("console/words.toml")
        headings = templates.words("reports/words.toml")["column"]
        self._codes = {name: console[name] for name in ("state", "channel", "outcome")}
        self._codes["kind"] = console["kind" if subject == "audit" else "action"]
        self._codes["reason"] = templates.words("reasons.toml")
        self._columns = columns
        self._row = 0
        self._book = book = Workbook(file, {"constant_memory": True, "tmpdir": file.parent})
        self._sheet = sheet = book.add_worksheet(console["nav"][subject]["zh"])
        self._time = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss.000"})
        # With the prefix, text stays text even if someone edits the cell.
        self._text = book.add_format({"quote_prefix": True})
        heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E5EFFC"})
        sheet.freeze_panes(1, 0)
        for place, name in enumerate(columns):
            sheet.set_column(place, place, _WIDTHS.get(name, 16))
            sheet.write_string(0, place, headings.get(name, {"zh": name})["zh"], heading)

    def add(self, records: Iterable[Mapping[str, Any]]) -> None:
        for record in records:
            self._row += 1
            for place, name in enumerate(self._columns):
                if (value := record.get(name)) not in (None, ""):
                    self._write(place, name, value)

    def close(self) -> None:
        self._sheet.autofilter(0, 0, self._row, len(self._columns) - 1)
        self._book.close()

    def _write(self, place: int, name: str, value: object) -> None:
        sheet, row = self._sheet, self._row
        if isinstance(value, bool):
            sheet.write_boolean(row, place, value)
        elif isinstance(value, int | float):
            sheet.write_number(row, place, value)
        elif name in _TIMES and (time := _local_time(str(value))):
            sheet.write_datetime(row, place, time, self._time)
        else:
            words = self._codes.get(name, {}).get(str(value))
            sheet.write_string(row, place, words["zh"] if words else str(value), self._text)


def _local_time(written: str) -> datetime | None:
    """A cell has no time zone, and no date before 1900."""
    try:
        time = in_taipei(datetime.fromisoformat(written)).replace(tzinfo=None)
    except (ValueError, OverflowError):
        return None
    return time if time.year >= 1900 else None
