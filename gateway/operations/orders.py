"""What an operator can ask for. These are the API's request bodies."""

from datetime import date, datetime, time
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from gateway.clock import TAIPEI


def _storable(text: str) -> str:
    if "\0" in text:
        raise ValueError("it holds a NUL character")
    return text


def _in_taipei_if_bare(moment: datetime) -> datetime:
    return moment if moment.tzinfo else moment.replace(tzinfo=TAIPEI)


Text = Annotated[str, Field(min_length=1, max_length=1000), AfterValidator(_storable)]
Names = Annotated[list[Text], Field(min_length=1, max_length=1000)]
RowId = Annotated[int, Field(ge=1, lt=2**63)]
Moment = Annotated[datetime, AfterValidator(_in_taipei_if_bare)]


class Body(BaseModel):
    # A misspelt `dry_run` must not ring phones.
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        str_strip_whitespace=True,
        defer_build=True,
        use_attribute_docstrings=True,
    )


class Reasoned(Body):
    reason: Text
    """Why. It goes into the audit log under your name."""


class Order(Body):
    kind: ClassVar[str]

    reason: Text | None = None
    """Why. Only a dry run needs none."""
    dry_run: bool = False
    expect: Text | None = None
    """A dry run's `digest`. Nothing is done if the steps now differ."""

    @model_validator(mode="after")
    def _has_reason(self) -> Self:
        if not (self.reason or self.dry_run):
            raise ValueError("give a reason")
        return self


class _AboutAlert(Order):
    sender: Text | None = None
    """Needed if senders share the identifier."""
    identifier: Text | None = None
    alert: Text | None = None
    """The alert's key, in place of those two."""

    def _require_one(self, **others: object) -> None:
        ways = {"identifier": self.identifier, "alert": self.alert, **others}
        if sum(way is not None for way in ways.values()) != 1:
            raise ValueError(f"give exactly one of {', '.join(ways)}")


class Replay(_AboutAlert):
    kind = "replay"

    partners: Names | None = None
    """All of them if it is left out."""
    delivery: RowId | None = None
    """Replay this one delivery."""
    failed_since: Moment | None = None
    """Replay all that failed for `partners` since then."""

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        self._require_one(delivery=self.delivery, failed_since=self.failed_since)
        if self.failed_since and not self.partners:
            raise ValueError("failed_since needs partners")
        if self.delivery and self.partners:
            raise ValueError("a delivery has its own partner: leave out partners")
        return self


class Release(_AboutAlert):
    kind = "release"

    partners: Names | None = None
    """All that are held, if left out."""
    areas: Names | None = None
    """Counties or townships, for a broadcast that has no usable area."""
    message_id: int | None = None
    """For a broadcast whose sub-code is unknown."""

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        self._require_one()
        return self


class Rehearsal(_AboutAlert):
    kind = "rehearsal"

    day: date | None = None
    """Every Actual alert sent on that day."""
    partners: Names | None = None
    """All that take exercises by default."""
    interval: float = Field(default=2, ge=0.1, le=600)
    """Seconds between two alerts."""

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        self._require_one(day=self.day)
        return self

    @property
    def day_begins(self) -> float | None:
        return None if self.day is None else datetime.combine(self.day, time(), TAIPEI).timestamp()


class Discard(Reasoned):
    partners: Names | None = None
    """All that are held, if left out."""


AnyOrder = Replay | Release | Rehearsal
