"""What auditors search by. The API, the console and the commands share these names."""

import re
import unicodedata
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from channel_adapters import Channel
from gateway.alerts.geo.atlas import atlas
from gateway.clock import TAIPEI
from gateway.store.audit_entry import Event
from gateway.store.schema import AlertState, DeliveryState

ENTRY_STATES = (*DeliveryState, *AlertState)

_DATE = re.compile(r"\d{4}-?\d\d-?\d\d")
_LOST_PLUS = re.compile(r"(.*\d[Tt ]\d\d:?\d\d[\d:.,]*) (\d\d(?::?\d\d)?)")


def instant(written: str) -> float:
    moment = datetime.fromisoformat(written)
    return moment.replace(tzinfo=moment.tzinfo or TAIPEI).timestamp()


def _time(written: str) -> str:
    written = unicodedata.normalize("NFKC", written).upper().replace("/", "-")
    # In a query, a + that nobody escaped arrives as a space.
    if lost := _LOST_PLUS.fullmatch(written):
        written = f"{lost[1]}+{lost[2]}"
    try:
        if not _DATE.match(written) or (written[:8].isdigit() and written[8:9].isdigit()):
            raise ValueError
        instant(written)
    except (ValueError, OverflowError):
        raise ValueError("write a date like 2026-04-22 or a time like 2026-04-22T14:53") from None
    # Most likely a year of the Republic, which would quietly match nothing.
    if not "1970" <= written[:4] <= "2999":
        raise ValueError("write the year of the common era, such as 2026")
    return written


def _county(written: str) -> str:
    townships = atlas().resolve(written)
    county = atlas().townships[min(townships)].county
    if townships != county.townships:
        raise ValueError(f"{written!r} is not a whole county; try {county.name}")
    return county.code


def _entry_state(written: str) -> str:
    if written not in ENTRY_STATES:
        raise ValueError(f"write one of {', '.join(ENTRY_STATES)}")
    return written


Text = Annotated[str, Field(max_length=1000)]
Time = Annotated[Text, AfterValidator(_time)]


class _Query(BaseModel):
    model_config = ConfigDict(
        extra="forbid", defer_build=True, use_attribute_docstrings=True, str_strip_whitespace=True
    )


class Filters(_Query):
    since: Time | None = None
    """A date, meaning that day in Taipei, or an ISO 8601 time; without an offset, in Taipei."""
    until: Time | None = None
    """Likewise. The day or the time itself is included."""
    identifier: Text | None = None
    sender: Text | None = None
    event: Text | None = None
    """The alert's <event>, or its hazard: thunderstorm, rainfall, typhoon, tsunami or other."""
    county: Annotated[Text, AfterValidator(_county)] | None = None
    """A county's name or code. It matches the alerts that cover any part of it."""
    channel: Channel | None = None
    partner: Text | None = None
    actor: Text | None = None
    """The user who acted."""

    @property
    def start(self) -> float | None:
        # Times are shown to the millisecond, after rounding to the microsecond.
        return instant(self.since) - 5e-7 if self.since else None

    @property
    def end(self) -> float | None:
        """Not included."""
        if not self.until:
            return None
        return instant(self.until) + (86400 if _DATE.fullmatch(self.until) else 0.001) - 5e-7

    def given(self) -> dict[str, str]:
        """The filters alone, as they stand in a query."""
        return self.model_dump(
            mode="json", exclude_none=True, exclude={"limit", "before", "format"}
        )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start is not None and self.end is not None and self.end <= self.start:
            raise ValueError("until lies before since")
        return self


class DeliveryFilters(Filters):
    state: DeliveryState | None = None


class EntryFilters(Filters):
    state: Annotated[str, AfterValidator(_entry_state)] | None = None
    """Of the delivery, or else of the alert, after the entry."""
    kind: Event | None = None


class Paging(_Query):
    limit: Annotated[int, Field(ge=1, le=1000)] = 100
    before: Annotated[int, Field(ge=1, le=10**18)] | None = None
    """Where the page begins. `next` sets it."""


class Format(_Query):
    format: Literal["jsonl", "csv"] = "jsonl"


class DeliveryQuery(Paging, DeliveryFilters):
    pass


class EntryQuery(Paging, EntryFilters):
    pass


class DeliveryExport(Format, DeliveryFilters):
    pass


class EntryExport(Format, EntryFilters):
    pass
