"""An alert as people read it. Templates see these values and never the XML."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any


class Level(StrEnum):
    """Taiwan's warning colours (CAP-TWP, table 5). A lifted warning is always GREEN."""

    RED = "red"
    ORANGE = "orange"
    YELLOW = "yellow"
    GREEN = "green"
    UNKNOWN = "unknown"

    @property
    def rank(self) -> int:
        """4 for red, down to 0 for unknown."""
        return _LEVEL_RANK[self]


_LEVEL_RANK = {level: rank for rank, level in enumerate(reversed(Level))}


class Hazard(StrEnum):
    """The events that have a presentation of their own."""

    THUNDERSTORM = "thunderstorm"
    RAINFALL = "rainfall"
    TYPHOON = "typhoon"
    TSUNAMI = "tsunami"
    OTHER = "other"


@dataclass(frozen=True, slots=True)
class Section:
    """A part of a description. Only those of a typhoon warning have titles."""

    title: str | None
    text: str
    figure: bool = False
    """It is one of the storm's measurements, and fits a row of a table."""

    @property
    def with_title(self) -> str:
        """As plain text: `[title]`, a line break, then the text."""
        return f"[{self.title}]\n{self.text}" if self.title else self.text


@dataclass(frozen=True, slots=True)
class Wave:
    """A tsunami at one coast (predicted) or one tide station (observed)."""

    place: str
    observed: bool
    arrival: datetime | str | None
    """Text where the agency's value is not a time."""
    height: str | None


@dataclass(frozen=True, slots=True)
class CountyPart:
    """The townships of one county that a warning covers."""

    county: str
    townships: tuple[str, ...]
    whole: bool
    codes: tuple[str, ...] = ()
    """The 8-digit code of each of `townships`."""
    english: str = ""
    """The county in English, or the township too if there is only one."""


@dataclass(frozen=True, slots=True)
class Block:
    """What one `<info>` says. A typhoon's has one block for the land and one for the sea."""

    index: int
    """Its position among the alert's infos, from 0."""
    language: str
    event: str
    title: str
    level: Level
    grade: str | None
    """The agency's own name for the level, such as 豪雨."""
    severity: str
    urgency: str
    certainty: str
    lifted: bool
    sender_name: str | None
    effective: datetime
    onset: datetime | None
    expires: datetime | None
    sections: tuple[Section, ...]
    instruction: str | None
    areas: tuple[str, ...]
    """Each areaDesc, once."""
    counties: tuple[CountyPart, ...]
    townships: frozenset[str]
    """8-digit codes of the places that have this level."""
    waves: tuple[Wave, ...]
    facts: Mapping[str, str | datetime]
    """Those that the info has: an earthquake's `location`, `magnitude`, `origin_time`, `depth`,
    `intensity` and `publisher`; a typhoon's `storm` and `storm_number`; `report`, `streams` and
    `criteria`."""
    web: str | None
    """The agency's link, only if it is http or https."""
    contact: str | None
    places: tuple[str, ...] = ()
    """Those of `areas` that say more than `counties` and `waves` do, such as seas and streams."""
    counties_named: bool = True
    """False if the agency only drew shapes, and `counties` is what those happen to touch."""
    starts: datetime | None = None
    """The onset, or else the effective time, if it lay ahead when the alert was sent."""
    hazard: Hazard = Hazard.OTHER
    responses: tuple[str, ...] = ()
    """`Evacuate` and `Shelter`, if its responseType asks for them."""
    sea: bool = False
    """It is a typhoon's sea warning. It has no `townships`; `counties` lie on the shore."""
    shore: frozenset[str] = frozenset()
    """The townships that get this sea warning, as they are not under the land warning."""
    local: bool = False
    """It is cut down to one reader's places, which `counties` then names."""
    minutes_count: bool = False
    """It is a tsunami warning or an earthquake early warning, which go ahead of any level."""
    townships_by_area: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """The townships of each of `areas`."""

    @property
    def reach(self) -> frozenset[str]:
        """The townships whose people are told."""
        return self.shore if self.sea else self.townships

    @property
    def placed(self) -> bool:
        """Whether it is known where it applies."""
        return self.sea or bool(self.townships) or any(self.townships_by_area.values())

    @property
    def past(self) -> bool:
        """Whether it reports a past event, as an earthquake report does."""
        return self.urgency == "Past"

    @property
    def chinese(self) -> bool:
        return self.language.lower().startswith("zh")


@dataclass(frozen=True, slots=True, eq=False)
class Bulletin:
    key: str
    sender: str
    identifier: str
    sent: datetime
    status: str
    msg_type: str
    scope: str
    hazard: Hazard
    title: str
    """Of the worst block; empty if the alert has no info."""
    level: Level
    lifted: bool
    exercise: bool
    note: str | None
    blocks: tuple[Block, ...]
    """Worst first."""
    url: str | None
    """Its page on the public site; None if it is not published there."""
    cap_url: str | None
    cap: Mapping[str, Any]
    """The whole alert as JSON values, under CAP's element names."""
    cap_file: bytes | None = None
    """The bytes that are served at `cap_url`."""
    correction: str | None = None
    """If operators wrote it to take back a wrong alert: its text."""
