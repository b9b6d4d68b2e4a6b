"""Reads a file of email addresses as people save it: a plain list, or a table with a header.

A line that cannot be read is skipped and reported, so that all others still get their mail.
An address is never guessed: `wang ming@example.org` is not read as `ming@example.org`.
"""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from channel_adapters.email.addresses import parse_mailbox

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LINE_END = re.compile("\r*\n|[\r\x85\u2028\u2029]")
_INVISIBLE = re.compile("[\0\x1a\xad\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
_NO_CONTENT = re.compile(r'[\s,;"]*(#.*)?|sep=.', re.I)
_ADDRESS_COLUMN = re.compile(r"(?<![a-z])e?-?mails?(?![a-z])|信箱|郵件|電郵|郵箱", re.I)
_LIKE_AN_ADDRESS = re.compile(r"@|\w\.[a-z]{2}", re.I)
_DELIMITERS = "\t;,|"
_LONGEST_LINE = 100_000
_MOST_LINES_IN_A_ROW = 20

_TRAILING_COMMENT = re.compile(r"\s#.*")
_ITEM = re.compile(r'(?:"[^"@]*"|[^,;、|\t])+')
_IN_BRACKETS = re.compile(r"<([^<>]*@[^<>]*)>")
# A label ends at a colon or a bracket, or at a space beside Chinese.
_LABEL_END = re.compile(
    r'[:()\[\]【】「」“”"]|(?<=[^\0-\x7f])\s+(?![\s@])|(?<![\s@])\s+(?=[^\0-\x7f])'
)
# As in 值班室desk@example.org and desk@example.org值班室.
_RUN_TOGETHER = re.compile(r"[\u2e80-\uffff][a-z][ -~]*@|[a-z0-9][\u2e80-\uffff]+\Z", re.I)


class SkippedLine(NamedTuple):
    """A line of which an address could not be read. Its other addresses are used."""

    file: Path
    line: int
    cause: str

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}: {self.cause}"


@dataclass(frozen=True, slots=True)
class MailingList:
    addresses: tuple[str, ...] = ()
    skipped: tuple[SkippedLine, ...] = ()


class _Header(NamedTuple):
    position: int
    delimiter: str
    columns: list[int]
    """Those of addresses. Empty if it heads a plain list."""


class _Row(NamedTuple):
    line: int
    text: str
    """The part that should hold addresses."""
    whole: str


def read_list(path: Path) -> MailingList:
    """Read the addresses in a file. Raises ValueError only if it cannot be opened."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF", b"{\\rtf")):
        cause = "this is a workbook or a document; save it as CSV or as plain text"
        return MailingList(skipped=(SkippedLine(path, 1, cause),))
    addresses, skipped = [], []
    for row in _rows([_plain(line) for line in _decoded_lines(raw)]):
        written = list(_written_addresses(row.text))
        causes = [] if written else [f"{row.whole[:80]!r} holds no email address"]
        for each in written:
            try:
                addresses.append(_address(each, alone=each == row.whole))
            except ValueError as error:
                causes.append(str(error))
        if causes:
            skipped.append(SkippedLine(path, row.line, "; ".join(causes[:3])))
    return MailingList(tuple(addresses), tuple(skipped))


def _decoded_lines(raw: bytes) -> list[str]:
    """Decode UTF-16 whole, and anything else by line: lists get pasted together."""
    wide = next((codec for mark, codec in _MARKS.items() if raw.startswith(mark)), None)
    even, odd = raw[:200:2].count(0), raw[1:200:2].count(0)
    if not wide and max(even, odd) > 4 + 2 * min(even, odd):
        wide = "utf-16-be" if even > odd else "utf-16-le"
    if wide:
        return _LINE_END.split(raw.decode(wide, "replace"))
    return [_decoded(line) for line in re.split(rb"\r*\n|\r", raw)]


def _decoded(line: bytes) -> str:
    for codec in ("utf-8", "cp950"):
        with suppress(UnicodeDecodeError):
            return line.decode(codec)
    return line.decode("utf-8", "replace")  # Harmless in a name, and refused in an address.


def _plain(line: str) -> str:
    """Turn full-width signs into ASCII, and drop what cannot be seen."""
    return unicodedata.normalize("NFKC", _INVISIBLE.sub("", line[:_LONGEST_LINE])).strip(" ")


def _rows(lines: list[str]) -> Iterator[_Row]:
    header = _find_header(lines)
    index = header.position + 1 if header else 0
    while index < len(lines):
        number, line, length = index + 1, lines[index], 1
        text = _TRAILING_COMMENT.sub("", line).strip()
        if header and header.columns:
            length = _row_length(lines, index, header.delimiter)
            cells = _cells("\n".join(lines[index : index + length]), header.delimiter)
            if len(cells) > 1:  # Otherwise someone added a bare address.
                text = ";".join(cell for n, cell in enumerate(cells) if n in header.columns)
        if not _NO_CONTENT.fullmatch(line):
            yield _Row(number, text.replace("\n", ";"), line.strip())
        index += length


def _find_header(lines: list[str]) -> _Header | None:
    """Find the last line that names a column of addresses, before the first address."""
    header = None
    for index, line in enumerate(lines):
        if _NO_CONTENT.fullmatch(line):
            continue
        if _LIKE_AN_ADDRESS.search(line):
            break
        if _ADDRESS_COLUMN.search(line):
            delimiter = max(_DELIMITERS, key=line.count)
            cells = _cells(line, delimiter)
            named = [n for n, cell in enumerate(cells) if _ADDRESS_COLUMN.search(cell)]
            if header and header.columns:
                break  # This is a row that says, for instance, that it has no mailbox.
            header = _Header(index, delimiter, named if sum(map(bool, cells)) > 1 else [])
    return header


def _row_length(lines: list[str], index: int, delimiter: str) -> int:
    """Count the lines of a row whose cells may hold line breaks. An unclosed quote gives 1."""
    for length in range(1, _MOST_LINES_IN_A_ROW + 1):
        with suppress(csv.Error):
            row = "\n".join(lines[index : index + length])
            next(csv.reader([row], delimiter=delimiter, skipinitialspace=True, strict=True))
            return length
    return 1


def _cells(row: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([row], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [row]


def _written_addresses(text: str) -> Iterator[str]:
    """Find each piece of a line that is meant as an address, without its name or label."""
    for item in _ITEM.findall(text):
        if bracketed := _IN_BRACKETS.findall(item):
            yield from (each.removeprefix("mailto:") for each in bracketed)
            continue
        for piece in _LABEL_END.split(item):
            words = piece.split()
            if all("@" in word for word in words):
                yield from words
            elif "@" in piece:
                yield piece.strip()


def _address(written: str, *, alone: bool) -> str:
    """Check one address. `alone` says that nothing else stands on its line."""
    address = parse_mailbox(written.strip("'‘’").removesuffix("。")).address
    cut_short = "." not in address.rpartition("@")[2] and not alone  # as in desk@example,org
    if cut_short or "\ufffd" in written or _RUN_TOGETHER.search(written.removesuffix("。")):
        raise ValueError(f"{written!r} is not one email address, such as desk@example.org")
    return address
