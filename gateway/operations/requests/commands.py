"""What an operator can ask for. These are the API's request bodies."""

from datetime import date, datetime
from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, Field, StringConstraints, model_validator

from gateway.clock import start_of_day
from gateway.operations.values import Value
from gateway.typed_time import read_day, read_time

Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=1000)]
Names = Annotated[list[Text], Field(min_length=1, max_length=1000)]
RowId = Annotated[int, Field(ge=1, lt=2**63)]
Moment = Annotated[datetime, BeforeValidator(lambda typed: read_time(str(typed)))]
Day = Annotated[date, BeforeValidator(lambda typed: read_day(str(typed)))]


class Reasoned(Value):
    reason: Text
    """Why. It goes into the audit log under your name."""


class NamingAlert(Value):
    sender: Text | None = None
    """Needed only if several senders have used the identifier."""
    identifier: Text | None = None
    alert: Text | None = None
    """The alert's key, in place of those two."""

    def _alternatives(self) -> dict[str, object]:
        return {}

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        ways = {"identifier": self.identifier, "alert": self.alert, **self._alternatives()}
        if sum(way is not None for way in ways.values()) != 1:
            raise ValueError(f"give exactly one of {', '.join(ways)}")
        return self


class Command(NamingAlert):
    kind: ClassVar[str]
    as_a_whole: ClassVar[bool] = False
    """One act serves all partners, so its steps wait or go together."""
    always_waits: ClassVar[bool] = False
    """It needs a second operator even if no phone sounds."""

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


class Replay(Command):
    kind = "replay"

    partners: Names | None = None
    """All of them if it is left out."""
    delivery: RowId | None = None
    """Replay this one delivery."""
    failed_since: Moment | None = None
    """Replay all that failed for `partners` since then."""
    in_force: bool | None = None
    """Send `partners` every alert in force again, though they took it before."""

    def _alternatives(self) -> dict[str, object]:
        return {
            "delivery": self.delivery,
            "failed_since": self.failed_since,
            "in_force": self.in_force or None,
        }

    @model_validator(mode="after")
    def _has_fitting_partners(self) -> Self:
        if (self.failed_since or self.in_force) and not self.partners:
            raise ValueError(f"{'in_force' if self.in_force else 'failed_since'} needs partners")
        if self.delivery and self.partners:
            raise ValueError("a delivery has its own partner: leave out partners")
        return self


class Release(Command):
    kind = "release"

    partners: Names | None = None
    """All that are held, if left out."""
    areas: Names | None = None
    """Counties or townships, for a broadcast that has no usable area."""
    message_id: int | None = None
    """For a broadcast whose sub-code is unknown."""


class Rehearsal(Command):
    kind = "rehearsal"
    as_a_whole = True

    day: Day | None = None
    """Every Actual alert sent on that day."""
    partners: Names | None = None
    """All that take exercises by default."""
    interval: float = Field(default=2, ge=0.1, le=600)
    """Seconds between two alerts."""

    def _alternatives(self) -> dict[str, object]:
        return {"day": self.day}

    @property
    def day_begins(self) -> float | None:
        return None if self.day is None else start_of_day(self.day)


class Correct(Command):
    kind = "correction"
    as_a_whole = always_waits = True

    text: Text | None = None
    """For every channel. A prepared text in Chinese and English if it is left out."""


class UndoStop(Command):
    kind = "undo_stop"
    as_a_whole = always_waits = True


class Stop(Reasoned, NamingAlert):
    pass


class Discard(Reasoned, NamingAlert):
    partners: Names | None = None
    """All that are held, if left out."""


AnyCommand = Replay | Release | Rehearsal | Correct | UndoStop
COMMANDS: dict[str, type[AnyCommand]] = {
    command.kind: command for command in (Replay, Release, Rehearsal, Correct, UndoStop)
}
