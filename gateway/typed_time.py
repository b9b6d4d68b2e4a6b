"""Reads a day or a time as a person types it, in the shell, the API, the console or a URL.

The year comes first. One of three digits counts from the founding of the Republic (民國).
A time without an offset is in Taipei. What could mean two things raises ValueError.
"""

import re
import unicodedata
from datetime import UTC, date, datetime, time

from gateway.clock import TAIPEI

_REPUBLIC = 1911
_ADVICE = "write a date like 2026-04-22 or a time like 2026-04-22T14:53"

_DAY = re.compile(
    r"(?P<republic>(?:中華)?民國 ?)?(?:"
    r"(?P<year>\d{1,4}) ?[-/.年] ?(?P<month>\d\d?) ?[-/.月] ?(?P<day>\d\d?)(?!\d)(?: ?日)?"
    # After eight digits, the time may follow with nothing between: 202612231400.
    r"|(?P<packed>\d{7,8}(?!\d)|\d{8}(?=\d{4}(?:\d\d)?$)))",
    re.ASCII,
)
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d{4}")
_NO_YEAR = re.compile(r"\d\d? ?[-/.月] ?\d\d?(?: ?日|$| )")
_CLOCK = re.compile(
    r"(?P<before>[上下]午)? ?(?P<hour>\d\d?)"
    r"(?:[時點]|(?:[:時點] ?(?P<minute>\d\d?)(?:分|[:分] ?(?P<second>\d\d?)秒?)?))?"
    r" ?(?P<after>[AP]M)?"
)
_LOST_PLUS = re.compile(r"(\d\d?:?\d\d[\d:.,]*) \+?(\d\d(?::?\d\d)?)")
"""In a query, a + that nobody escaped arrives as a space."""
_EPOCH = re.compile(r"(0|\d{9,10}|(?P<milliseconds>\d{13}))(\.\d+)?")
_DAY_AND_HOUR = re.compile(r"20\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d")


def as_iso(typed: str) -> str:
    """The day or the time in ISO 8601. It gets no offset that was not typed."""
    text = " ".join(unicodedata.normalize("NFKC", typed).upper().split())
    try:
        if _DAY_AND_HOUR.fullmatch(text):
            raise _Ambiguous("it may be a day and an hour, or seconds since 1970")
        if epoch := _EPOCH.fullmatch(text):
            seconds = float(text) / (1000 if epoch["milliseconds"] else 1)
            return datetime.fromtimestamp(seconds, UTC).isoformat()
        day, rest = _split_day(text)
        written = f"{day}T{_clock(rest)}" if rest else str(day)
        datetime.fromisoformat(written)
    except _Ambiguous as cause:
        raise ValueError(f"{typed[:40]!r} is ambiguous: {cause}; {_ADVICE}") from None
    except ValueError:
        raise ValueError(f"{_ADVICE}, not {typed[:40]!r}") from None
    if 100 <= day.year < 200:  # As a browser's date field sends a year of the Republic.
        raise ValueError(f"write the year of the common era, such as {day.year + _REPUBLIC}")
    return written


def read_time(typed: str) -> datetime:
    """A day alone means its beginning in Taipei."""
    moment = datetime.fromisoformat(as_iso(typed))
    return moment.replace(tzinfo=moment.tzinfo or TAIPEI)


def read_day(typed: str) -> date:
    moment = read_time(typed)
    if moment.time() != time():
        raise ValueError(f"write a day without a time, like {moment.date()}")
    return moment.date()


class _Ambiguous(Exception):
    pass


def _split_day(text: str) -> tuple[date, str]:
    if _YEAR_LAST.match(text):
        raise _Ambiguous("with the year last, the day or the month may come first")
    if not (found := _DAY.match(text)):
        if _NO_YEAR.match(text):
            raise _Ambiguous("it has no year")
        return date.fromisoformat(text), ""  # Only a week's date, such as 2026-W17-3, passes.
    year, month, day = found.group("year", "month", "day")
    if packed := found["packed"]:
        year, month, day = packed[:-4], packed[-4:-2], packed[-2:]
    if len(year) < 3 and not found["republic"]:
        raise _Ambiguous(f"{year} may be a year of either calendar, a month or a day")
    of_republic = bool(found["republic"]) or len(year) == 3
    if of_republic and int(year) >= 200:  # A digit is missing or too many: 2026111, 民國2026年.
        raise ValueError
    number = int(year) + (_REPUBLIC if of_republic else 0)
    return date(number, int(month), int(day)), text[found.end() :]


def _clock(rest: str) -> str:
    """What follows the day, as the time of ISO 8601."""
    if rest.startswith("+"):
        raise _Ambiguous("what follows the + may be a time or an offset")
    rest = re.sub(r"^[^\d上下] ?", "", rest)
    if lost := _LOST_PLUS.fullmatch(rest):
        rest = f"{lost[1]}+{lost[2]}"
    if not (found := _CLOCK.fullmatch(rest)):
        return re.sub(r"^(?=\d:)", "0", rest)
    hour = int(found["hour"])
    if half := found["before"] or found["after"]:
        if hour > 12 and half in ("上午", "AM"):
            raise ValueError
        if hour <= 12:
            hour = hour % 12 + (12 if half in ("下午", "PM") else 0)
    second = f":{found['second']:0>2}" if found["second"] else ""
    return f"{hour:02}:{int(found['minute'] or 0):02}{second}"
