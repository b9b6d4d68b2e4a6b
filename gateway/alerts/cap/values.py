"""The small grammars inside CAP's elements: times, shapes, references and lists.

Each parser accepts what has only one possible meaning. Otherwise it raises ValueError.
"""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

from gateway.alerts.cap.model import Point, Reference
from gateway.alerts.cap.rules import quoted

FIRST_YEAR, LAST_YEAR = 1970, 2999

_CAP_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[+-]((0\d|1[0-3]):[0-5]\d|14:00)", re.A)
_LOOSE_TIME = re.compile(
    r"(\d{3,4})[-/](\d\d?)[-/](\d\d?)(?: ?T ?| )(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?"
    r" ?(?:(Z|UTC|GMT)|(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?)?",
    re.A | re.I,
)
_NUMBER = r"[+-]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?\d{1,2})?+"
_POINT = f"{_NUMBER},{_NUMBER}"
CAP_POLYGON = re.compile(rf"{_POINT}(?:\s++{_POINT})*+", re.A)
CAP_CIRCLE = re.compile(rf"{_POINT}\s++{_NUMBER}", re.A)
_DECIMAL = re.compile(_NUMBER, re.A)
_LARGEST_NUMBER = 1e15
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"))
# Not NFKC, which would read 1² as 12 and can make a text eighteen times as long.
_FULL_WIDTH = {code: chr(code - 0xFEE0) for code in range(ord("！"), ord("～") + 1)}
_LOOKALIKES = _INVISIBLE | _FULL_WIDTH | {ord("\u2212"): "-", ord("、"): ","}

# A line may wrap anywhere in a reference's time, as it does in the standard's own example.
_WRAPPED = " ?".join(r"\d" if c == "0" else c for c in "0000-00-00")
_WRAPPED += "(?: ?T ?| )" + " ?".join(r"\d" if c == "0" else c for c in "00:00:00")
_REFERENCE_END = re.compile(
    rf",({_WRAPPED}(?:\.\d++)?(?: ?Z| ?[+-] ?\d ?\d(?: ?:? ?\d ?\d)?)?)(?:[,;] ?| |$)", re.A | re.I
)
_LISTED = re.compile(r'"([^"]*)"|(\S+)')


class FarFuture(ValueError):
    """A time such as 9999-12-31, which systems write for "never"."""


class Time(NamedTuple):
    moment: datetime
    zoned: bool


def plain(text: str) -> str:
    """Normalise to ASCII forms, single spaces, and no space beside a comma."""
    if not text.isascii():
        text = text.translate(_LOOKALIKES)
    return " ".join(text.split()).replace(" ,", ",").replace(", ", ",")


def commas_in(text: str) -> int:
    """Count the commas that `plain` would give, without the work of making it."""
    return sum(map(text.count, ",，、"))


def regular_time(text: str) -> datetime | None:
    """Parse the time, if it is written just as CAP asks."""
    try:
        moment = datetime.fromisoformat(text) if _CAP_TIME.fullmatch(text) else None
    except ValueError:
        return None
    return moment if moment and FIRST_YEAR <= moment.year <= LAST_YEAR else None


def parse_time(text: str, zone: tzinfo) -> Time:
    """Parse a time, to the second and with a fixed offset. A time without a zone is in `zone`."""
    match = _LOOSE_TIME.fullmatch(plain(text))
    if not match:
        raise ValueError("it is not a date and time with the year first")
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
    utc, sign, hours, minutes = match.groups()[6:]
    if year > LAST_YEAR:
        raise FarFuture(f"year {year} is after {LAST_YEAR}")
    if year < FIRST_YEAR:
        hint = f" (Minguo {year} is {year + 1911})" if 90 < year < 200 else ""
        raise ValueError(f"year {year} is before {FIRST_YEAR}{hint}")
    end_of_day = (hour, minute, second) == (24, 0, 0)
    moment = datetime(year, month, day, 0 if end_of_day else hour, minute, second, tzinfo=zone)
    moment += timedelta(days=end_of_day)
    offset = moment.utcoffset() or timedelta()
    if utc or sign:
        offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
        if offset > timedelta(hours=14):
            raise ValueError("no zone is more than 14 hours from UTC")
        offset = -offset if sign == "-" else offset
    return Time(moment.replace(tzinfo=timezone(offset)), bool(utc or sign))


def parse_number(text: str) -> float:
    if not _DECIMAL.fullmatch(text := plain(text)):
        raise ValueError("it is not a number")
    return _numbers(text)[0]


def parse_points(text: str) -> tuple[Point, ...]:
    """Parse a polygon's points as written. Whether they lie on Earth is not judged here."""
    if not CAP_POLYGON.fullmatch(text):
        text = plain(text.replace(";", " "))
        for number, word in enumerate(text.split() or [""], 1):
            if not CAP_POLYGON.fullmatch(word):
                raise ValueError(f"point {number}, {quoted(word)}, is not latitude,longitude")
    numbers = _numbers(text)
    points = tuple(map(Point, numbers[::2], numbers[1::2]))
    if len(points) - (points[0] == points[-1]) < 3:
        raise ValueError("it has fewer than three corners")
    return points


def parse_circle(text: str) -> tuple[Point, float]:
    if not CAP_CIRCLE.fullmatch(text):
        text = plain(text).lower().removesuffix("km").removesuffix("公里").rstrip()
        if not CAP_CIRCLE.fullmatch(text):
            raise ValueError(f"{quoted(text)} is not latitude,longitude and a radius in km")
    lat, lon, radius = _numbers(text)
    if radius < 0:
        raise ValueError("its radius is negative")
    return Point(lat, lon), radius


def _numbers(text: str) -> list[float]:
    numbers = list(map(float, text.replace(",", " ").split()))
    if max(map(abs, numbers)) > _LARGEST_NUMBER:
        raise ValueError("a number is too large")
    return numbers


class References(NamedTuple):
    readable: tuple[Reference, ...]
    unreadable: tuple[str, ...]
    regular: bool
    """Whether the readable ones needed no repair."""


def parse_references(text: str, zone: tzinfo) -> References:
    """Cut the text after each time, so that one bad reference spoils no other. Never raises."""
    readable, unreadable = [], []
    tidy = " ".join(text.replace("，", ",").translate(_INVISIBLE).split())
    *pieces, rest = _REFERENCE_END.split(tidy.replace(" ,", ",").replace(", ", ","))
    for names, written in zip(pieces[::2], pieces[1::2], strict=True):
        stray, _, last = names.rpartition(" ")
        if "," not in last:  # an identifier with spaces, which CAP forbids and senders write
            stray, last = "", names
        sender, _, identifier = last.partition(",")
        stamp = written.replace(" ", "")
        try:
            sent = parse_time(f"{stamp[:10]}T{stamp[10:].lstrip('Tt')}", zone).moment
        except ValueError:
            sent = None
        if stray:
            unreadable.append(stray)
        if sent and sender and identifier:
            readable.append(Reference(sender, identifier, sent))
        else:
            unreadable.append(f"{last},{written}")
    if rest:
        unreadable.append(rest)
    regular = all(regular_time(word.rpartition(",")[2]) for word in text.split())
    return References(tuple(readable), tuple(unreadable), regular)


def parse_list(text: str) -> tuple[str, ...]:
    """Split words at white space, where double quotes keep a phrase together."""
    return tuple(filter(None, (phrase or word for phrase, word in _LISTED.findall(text))))
