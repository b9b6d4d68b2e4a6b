"""A CAP 1.2 message as immutable values, under the standard's own names.

`line` fields say where an element stood in its file. They take no part in equality, so two
serialisations of one alert compare equal.
"""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from hashlib import sha256
from typing import NamedTuple

KEY_PREFIX = 22
"""The digits of a key that follow from the alert's name. Two stored copies differ in the rest."""


class Status(StrEnum):
    ACTUAL = "Actual"
    EXERCISE = "Exercise"
    SYSTEM = "System"
    TEST = "Test"
    DRAFT = "Draft"


class MsgType(StrEnum):
    ALERT = "Alert"
    UPDATE = "Update"
    CANCEL = "Cancel"
    ACK = "Ack"
    ERROR = "Error"


class Scope(StrEnum):
    PUBLIC = "Public"
    RESTRICTED = "Restricted"
    PRIVATE = "Private"


class Category(StrEnum):
    GEO = "Geo"
    MET = "Met"
    SAFETY = "Safety"
    SECURITY = "Security"
    RESCUE = "Rescue"
    FIRE = "Fire"
    HEALTH = "Health"
    ENV = "Env"
    TRANSPORT = "Transport"
    INFRA = "Infra"
    CBRNE = "CBRNE"
    OTHER = "Other"


class ResponseType(StrEnum):
    SHELTER = "Shelter"
    EVACUATE = "Evacuate"
    PREPARE = "Prepare"
    EXECUTE = "Execute"
    AVOID = "Avoid"
    MONITOR = "Monitor"
    ASSESS = "Assess"
    ALL_CLEAR = "AllClear"
    NONE = "None"


class Urgency(StrEnum):
    IMMEDIATE = "Immediate"
    EXPECTED = "Expected"
    FUTURE = "Future"
    PAST = "Past"
    UNKNOWN = "Unknown"


class Severity(StrEnum):
    EXTREME = "Extreme"
    SEVERE = "Severe"
    MODERATE = "Moderate"
    MINOR = "Minor"
    UNKNOWN = "Unknown"

    @property
    def rank(self) -> int:
        """4 for Extreme, down to 0 for Unknown."""
        return _SEVERITY_RANK[self]


_SEVERITY_RANK = {severity: rank for rank, severity in enumerate(reversed(Severity))}


class Certainty(StrEnum):
    OBSERVED = "Observed"
    LIKELY = "Likely"
    POSSIBLE = "Possible"
    UNLIKELY = "Unlikely"
    UNKNOWN = "Unknown"


class Point(NamedTuple):
    lat: float
    lon: float


@dataclass(frozen=True, slots=True)
class Polygon:
    """A closed ring: the last point equals the first."""

    points: tuple[Point, ...]
    line: int | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Circle:
    centre: Point
    radius_km: float
    line: int | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class NamedValue:
    """A parameter, an eventCode or a geocode."""

    name: str
    value: str
    line: int | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Area:
    description: str
    polygons: tuple[Polygon, ...] = ()
    circles: tuple[Circle, ...] = ()
    geocodes: tuple[NamedValue, ...] = ()
    altitude: float | None = None
    ceiling: float | None = None
    unreadable_shapes: tuple[str, ...] = ()
    """The text of each polygon or circle that could not be parsed."""
    line: int | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Resource:
    description: str
    mime_type: str
    size: int | None = None
    uri: str | None = None
    content: bytes | None = None
    """The decoded derefUri, unless it fails its digest."""
    digest: str | None = None
    line: int | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Info:
    event: str
    urgency: Urgency
    severity: Severity
    certainty: Certainty
    language: str = "zh-TW"
    categories: tuple[Category, ...] = ()
    response_types: tuple[ResponseType, ...] = ()
    audience: str | None = None
    event_codes: tuple[NamedValue, ...] = ()
    effective: datetime | None = None
    onset: datetime | None = None
    expires: datetime | None = None
    sender_name: str | None = None
    headline: str | None = None
    description: str | None = None
    """Plain text. A typhoon's nested sections read `[title]`, a line break, then the text."""
    instruction: str | None = None
    web: str | None = None
    contact: str | None = None
    parameters: tuple[NamedValue, ...] = ()
    resources: tuple[Resource, ...] = ()
    areas: tuple[Area, ...] = ()
    line: int | None = field(default=None, compare=False)

    def values(self, name: str) -> list[str]:
        """Every value of a parameter. Names repeat, and agencies vary their letter case."""
        wanted = name.lower()
        return [p.value for p in self.parameters if p.name.lower() == wanted]

    def parameter(self, name: str) -> str | None:
        """The first value of a parameter that is not empty."""
        return next(filter(None, self.values(name)), None)

    @property
    def all_clear(self) -> bool:
        return ResponseType.ALL_CLEAR in self.response_types


@dataclass(frozen=True, slots=True)
class Reference:
    """The three elements that name one CAP message."""

    sender: str
    identifier: str
    sent: datetime

    @property
    def key(self) -> str:
        """The message's name in the store and in URLs; the same on every node."""
        name = f"{self.sender}\n{self.identifier}\n{int(self.sent.timestamp())}"
        return sha256(name.encode()).hexdigest()[:24]


@dataclass(frozen=True, slots=True)
class Alert:
    identifier: str
    sender: str
    sent: datetime
    status: Status
    msg_type: MsgType
    scope: Scope
    source: str | None = None
    restriction: str | None = None
    addresses: tuple[str, ...] = ()
    codes: tuple[str, ...] = ()
    note: str | None = None
    references: tuple[Reference, ...] = ()
    incidents: tuple[str, ...] = ()
    infos: tuple[Info, ...] = ()

    @property
    def reference(self) -> Reference:
        """How another message cites this one."""
        return Reference(self.sender, self.identifier, self.sent)

    @property
    def key(self) -> str:
        return self.reference.key

    @property
    def lifts(self) -> bool:
        """Whether this message ends a warning: a Cancel, or one whose every info is AllClear."""
        return self.msg_type is MsgType.CANCEL or (
            bool(self.infos) and all(info.all_clear for info in self.infos)
        )
