"""A step is one message for one partner, as a dry run foresees it or as it was carried out."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum, auto
from hashlib import sha256
from typing import Any, Protocol

import orjson

from channel_adapters import Channel, Kind
from gateway.config.setup import Setup
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.operations.places import Place, place_of
from gateway.operations.values import Time
from gateway.routing.filters import Choice
from gateway.store.database import ReadConnection
from gateway.store.records import Delivery, StoredAlert
from gateway.store.schema import DeliveryState
from gateway.store.transaction import Transaction

WEBSITE = "*website"
"""In place of a partner's name, for the gateway's own website. No partner can be called so."""


class StepState(StrEnum):
    QUEUED = auto()
    AWAITING_APPROVAL = auto()
    HELD = auto()
    SKIPPED = auto()


@dataclass(frozen=True, slots=True)
class Step:
    alert: str
    """Its key."""
    identifier: str
    title: str
    sent: Time
    partner: str
    channel: str
    action: str = Kind.SHOW
    item: int = 0
    """Which of the alert's texts on this channel."""
    outcome: StepState = StepState.QUEUED
    reason: str | None = None
    """Why it is held or skipped."""
    replaced_by: str | None = None
    text: str | None = None
    message_id: int | None = None
    area: str | None = None
    """Where phones sound, in the agency's words."""
    townships: int | None = None
    """How many that area touches."""
    notes: Sequence[str] = ()
    replay_of: int | None = None
    follows: int | None = None
    """The partner's latest delivery of this message."""
    follows_state: str | None = None
    paused: bool = False
    deliveries: Sequence[int] = ()
    """Those that carrying it out has made."""
    broadcasts: int | None = None
    """Into how many the area is split."""
    people_meant: int | None = None
    people_added: int | None = None
    """How many others it rings, to fit the carrier's limits."""
    place: Place | None = None
    """Of the alert."""
    geocodes: Sequence[str] = ()
    """The townships in which phones sound."""

    @classmethod
    def of(cls, stored: StoredAlert, partner: str, channel: str, **more: Any) -> "Step":
        place = (
            place_of(stored.coverage.reach or stored.coverage.lifts) if stored.coverage else None
        )
        alert = (stored.key, stored.identifier, stored.title, stored.sent)
        return cls(*alert, partner, channel, place=place, **more)

    @property
    def sounds_phones(self) -> bool:
        going = self.outcome in (StepState.QUEUED, StepState.AWAITING_APPROVAL)
        return going and self.channel == Channel.CELL_BROADCAST and self.action == Kind.SHOW

    @property
    def substance(self) -> tuple[object, ...]:
        """What an operator agreed to. A step whose substance has changed is not carried out."""
        message = (self.alert, self.partner, self.action, self.item, self.follows)
        return (*message, self.outcome == StepState.HELD, self.text, self.message_id, self.area)

    def showing(self, choice: Choice) -> "Step":
        item, parts = choice.item, choice.parts
        step = replace(
            self,
            item=item.number,
            outcome=StepState.HELD if choice.holds else StepState.QUEUED,
            reason=choice.holds[0] if choice.holds else None,
            text=item.text,
            message_id=item.message_id,
            notes=choice.notes,
        )
        if not parts:
            return step
        townships = frozenset[str]().union(*(part.townships for part in parts))
        return replace(
            step,
            area="、".join(dict.fromkeys(part.area.description for part in parts)),
            townships=len(townships),
            geocodes=sorted(townships),
            broadcasts=len(parts),
            people_meant=choice.people_meant,
            people_added=choice.people_added,
        )

    def skipped(self, reason: str, replaced_by: str | None = None) -> "Step":
        return replace(self, outcome=StepState.SKIPPED, reason=reason, replaced_by=replaced_by)

    def made(self, rows: Sequence[Delivery]) -> "Step":
        done = replace(self, deliveries=[row.id for row in rows])
        for row in rows:
            if row.state is not DeliveryState.PENDING:
                outcome = StepState.HELD if row.state is DeliveryState.HELD else StepState.SKIPPED
                return replace(done, outcome=outcome, reason=row.reason)
        return done


def digest_of(steps: Iterable[Step]) -> str:
    going = [step.substance for step in steps if step.outcome != StepState.SKIPPED]
    return sha256(orjson.dumps(going)).hexdigest()[:24]


@dataclass(frozen=True, slots=True)
class Authorization:
    """Who asked for the steps, in which request, and why."""

    request: int
    actor: str
    why: str


Work = Callable[[Transaction, Lanes, Authorization], list[Step]]
"""One short transaction. It returns what became of each step that it was prepared for."""


class Task(Protocol):
    """One run of a command. Both methods run on a reader's thread, and do all the slow work."""

    def foresee(self, connection: ReadConnection, setup: Setup, now: float) -> list[Step]: ...

    def prepare(
        self, connection: ReadConnection, setup: Setup, now: float, steps: Sequence[Step]
    ) -> Work:
        """Do the slow work for the steps of one alert, and return their transaction."""
