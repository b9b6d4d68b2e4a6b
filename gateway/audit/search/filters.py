"""What auditors search by. The API, the console and the commands share these names."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from channel_adapters import Channel
from gateway.alerts.geo.atlas import atlas
from gateway.audit.search.results import SearchModel
from gateway.clock import DAY
from gateway.store.audit_entry import Event
from gateway.store.schema import AlertState, DeliveryState
from gateway.typed_time import as_iso, read_time

ENTRY_STATES = (*DeliveryState, *AlertState)


def _time(typed: str) -> str:
    written = as_iso(typed)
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


class _Query(SearchModel):
    model_config = ConfigDict(str_strip_whitespace=True)


class Filters(_Query):
    since: Time | None = None
    """A date, meaning that day in Taipei, or an ISO 8601 time; without an offset, in Taipei."""
    until: Time | None = None
    """Likewise. The day or the time itself is included."""
    identifier: Text | None = None
    sender: Text | None = None
    event: Text | None = None
    """The alert's <event>, a part of its title, a storm's name, or its hazard, such as typhoon."""
    county: Annotated[Text, AfterValidator(_county)] | None = None
    """A county's name or code. It matches the alerts that cover any part of it."""
    channel: Channel | None = None
    partner: Text | None = None
    actor: Text | None = None
    """The user who acted."""

    @property
    def start(self) -> float | None:
        # Times are shown to the millisecond, after rounding to the microsecond.
        return read_time(self.since).timestamp() - 5e-7 if self.since else None

    @property
    def end(self) -> float | None:
        """The first moment after the period."""
        if not self.until:
            return None
        return read_time(self.until).timestamp() + (0.001 if "T" in self.until else DAY) - 5e-7

    def given(self) -> dict[str, str]:
        """Give the filters alone, as they stand in a query."""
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
    format: Literal["jsonl", "csv", "xlsx"] = "jsonl"


class DeliveryQuery(Paging, DeliveryFilters):
    pass


class EntryQuery(Paging, EntryFilters):
    pass


class DeliveryExport(Format, DeliveryFilters):
    pass


class EntryExport(Format, EntryFilters):
    pass
