"""Text as cell broadcast pages (3GPP TS 23.041, 9.4), in the alphabets of TS 23.038."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass

PAGE_BYTES = 82
MOST_PAGES = 15

GSM_7BIT = 0x0F
"""The data coding scheme for the default alphabet, language unspecified."""
UCS2 = 0x48
"""The scheme for UCS-2 with no language prefix. Not all phones remove such a prefix."""

_SEPTETS_A_PAGE = PAGE_BYTES * 8 // 7
_ESCAPE = 0x1B
_BASIC = (
    "@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ\x1bÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?"
    "¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà"
)
_EXTENSION = dict(zip("^{}\\[~]|€", b"\x14\x28\x29\x2f\x3c\x3d\x3e\x40\x65", strict=True))
_SEPTETS = {
    **{ord(char): chr(code) for code, char in enumerate(_BASIC) if code != _ESCAPE},
    **{ord(char): chr(_ESCAPE) + chr(code) for char, code in _EXTENSION.items()},
}
_GSM_ALPHABET = frozenset(map(chr, _SEPTETS))


class TextTooLong(ValueError):
    """The text needs more pages than a message has."""


@dataclass(frozen=True, slots=True)
class Pages:
    dcs: int
    pages: tuple[bytes, ...]
    """82 bytes each, padded with carriage returns."""
    lengths: tuple[int, ...]
    """How many bytes of each page hold text."""


def paginate(text: str) -> Pages:
    dcs, parts = _split(text)
    if len(parts) > MOST_PAGES:
        raise TextTooLong(
            f"the text of {len(text)} characters needs {len(parts)} pages, "
            f"and a cell broadcast has at most {MOST_PAGES}"
        )
    if dcs == GSM_7BIT:
        lengths = tuple((len(part) * 7 + 7) // 8 for part in parts)
        return Pages(dcs, tuple(map(_packed, parts)), lengths)
    pages = tuple(part + b"\0\r" * ((PAGE_BYTES - len(part)) // 2) for part in parts)
    return Pages(dcs, pages, tuple(map(len, parts)))


def text_of(dcs: int, pages: Iterable[bytes]) -> str:
    """Read pages back into their text, as a phone does."""
    if dcs == UCS2:
        return "".join(page.decode("utf-16-be").rstrip("\r") for page in pages)
    return "".join(_unpacked(page).rstrip("\r") for page in pages)


def fits(text: str) -> bool:
    # No page holds fewer than 20 characters, so a short text fits without being encoded first.
    return len(text) <= 20 * MOST_PAGES or len(_split(text)[1]) <= MOST_PAGES


def cut(text: str) -> str:
    """The text if it fits; otherwise as much of it as fits before an ellipsis."""
    if fits(text):
        return text
    text = text[: _SEPTETS_A_PAGE * MOST_PAGES]
    # The one-character ellipsis is not in the GSM alphabet, and would halve the room.
    ellipsis = "..." if _GSM_ALPHABET.issuperset(text) else "…"
    too_long = bisect_left(range(len(text) + 1), True, key=lambda n: not fits(text[:n] + ellipsis))
    return text[: too_long - 1].rstrip() + ellipsis


def _split(text: str) -> tuple[int, list[bytes]]:
    """Phones decode each page alone, so no escape sequence or surrogate pair may span two."""
    if _GSM_ALPHABET.issuperset(text):
        dcs, data = GSM_7BIT, text.translate(_SEPTETS).encode("ascii")
        room, unit, opens_a_pair = _SEPTETS_A_PAGE, 1, range(_ESCAPE, _ESCAPE + 1)
    else:
        dcs, data = UCS2, text.encode("utf-16-be")
        room, unit, opens_a_pair = PAGE_BYTES, 2, range(0xD8, 0xDC)
    parts, start = [], 0
    while part := data[start : start + room]:
        if part[-unit] in opens_a_pair:
            part = part[:-unit]
        parts.append(part)
        start += len(part)
    return dcs, parts


def _packed(septets: bytes) -> bytes:
    padded = septets.ljust(_SEPTETS_A_PAGE, b"\r")
    bits = sum(septet << 7 * place for place, septet in enumerate(padded))
    return bits.to_bytes(PAGE_BYTES, "little")


def _unpacked(page: bytes) -> str:
    bits = int.from_bytes(page, "little")
    text = "".join(_BASIC[bits >> 7 * place & 0x7F] for place in range(len(page) * 8 // 7))
    for char, code in _EXTENSION.items():
        text = text.replace(chr(_ESCAPE) + _BASIC[code], char)
    return text
