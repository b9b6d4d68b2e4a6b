"""Value types that several tables of the config share."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from gateway.alerts.cap.model import Severity
from gateway.alerts.geo.atlas import atlas

TAIWAN_MESSAGE_IDS = frozenset({911, 919, *range(4370, 4381), *range(4383, 4394)})

_LEVELS = {
    **dict.fromkeys(("red", "紅"), Severity.EXTREME),
    **dict.fromkeys(("orange", "橙"), Severity.SEVERE),
    **dict.fromkeys(("yellow", "黃"), Severity.MODERATE),
    **dict.fromkeys(("green", "綠"), Severity.MINOR),
}


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _address(written: object) -> Address:
    host, _, port = str(written).strip().rpartition(":")
    if not (host and port.isdecimal() and int(port) < 65536):
        raise ValueError('write host:port, such as "127.0.0.1:8080"')
    return Address(host.strip("[]"), int(port))


def _name(written: str) -> str:
    if not (written[:1].isalnum() and all(char.isalnum() or char in "-_." for char in written)):
        raise ValueError("a name has letters, digits, hyphens, underscores and dots only")
    return written


def _townships(places: frozenset[str]) -> frozenset[str]:
    return frozenset().union(*(atlas().resolve(place) for place in sorted(places)))


def _lower(words: frozenset[str]) -> frozenset[str]:
    return frozenset(word.strip().lower() for word in words)


def _capitalised(word: object) -> object:
    return word.strip().capitalize() if isinstance(word, str) else word


def _severity_of_colour(word: object) -> object:
    colour = word.strip().lower().removesuffix("色") if isinstance(word, str) else ""
    return _LEVELS.get(colour) or _capitalised(word)


def matches_sender(patterns: Iterable[str], sender: str) -> bool:
    return any(fnmatchcase(sender.lower(), pattern) for pattern in patterns)


# An empty filter would match nothing, and lose every warning without a word.
_Some = Annotated[frozenset[str], Field(min_length=1)]

ListenAddress = Annotated[Address, PlainValidator(_address)]
Name = Annotated[str, Field(max_length=64), AfterValidator(_name)]
Words = Annotated[_Some, AfterValidator(_lower)]
"""Compared without regard to letter case."""
SenderPatterns = Words
Places = Annotated[_Some, AfterValidator(_townships)]
"""Written as names or codes of counties and townships; held as township codes."""
LeastSeverity = Annotated[Severity, BeforeValidator(_capitalised)]
LeastLevel = Annotated[Severity, BeforeValidator(_severity_of_colour)]
"""Written as a severity or as a colour."""
MessageId = Annotated[int, Field(ge=0, le=65535)]
