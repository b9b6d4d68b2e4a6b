"""What the gateway asks an adapter to say to its partner."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from channel_adapters.bulletin import Block, Bulletin, CountyPart


class Channel(StrEnum):
    CELL_BROADCAST = "cell_broadcast"
    TV = "tv"
    WEB = "web"
    EMAIL = "email"


class Kind(StrEnum):
    SHOW = "show"
    """Put this before people, in place of whatever `replaces` names."""
    STOP = "stop"
    """Take down what `replaces` names. It must never look or sound like a danger."""
    HOLD = "hold"
    """Tell a duty desk that something needs a person; see `Notice.matter`. Web and email only."""


class StopCause(StrEnum):
    CANCELLED = "cancelled"
    """The agency lifted the warning (解除). `replaces` is empty if we never saw that warning."""
    OUT_OF_AREA = "out_of_area"
    """An Update left this partner's area out: it is over there (解除), not everywhere."""
    REPLACED = "replaced"
    """An Update took its place, and this notice does not carry it. The danger may go on."""
    OPERATOR = "operator"
    """An operator withdrew it."""
    EXPIRED = "expired"
    """It ran out, and the adapter has `stops_at_expiry`."""


class ShapeLimits(NamedTuple):
    """The most that a carrier takes in one message. A circle is one shape and one point."""

    shapes: int
    points: int
    circles: bool = True


@dataclass(frozen=True, slots=True)
class BroadcastArea:
    """Where phones are to sound, as (latitude, longitude), within the carrier's limits."""

    description: str
    polygons: tuple[tuple[tuple[float, float], ...], ...] = ()
    """Closed rings."""
    circles: tuple[tuple[float, float, float], ...] = ()
    """Latitude, longitude and radius in kilometres."""
    geocodes: tuple[str, ...] = ()
    """For a partner with `geocodes = true`: codes of edition 113, with 5, 8 or 11 digits."""


@dataclass(frozen=True, slots=True)
class Earlier:
    """A message that this very partner got, or may have got."""

    notice_id: str
    identifier: str
    """Of the alert that it carried."""
    title: str
    reference: str
    """Its `Payload.reference`."""
    message_id: int | None = None
    serial: int | None = None


@dataclass(frozen=True, slots=True)
class Notice:
    id: str
    """Letters, digits and hyphens. Retries keep it; a replay has a new one."""
    kind: Kind
    issued: datetime
    """When the gateway made this notice."""
    expires: datetime
    bulletin: Bulletin
    """The alert that gave rise to it: for a stop, the Cancel or Update if there is one.

    For a problem of the gateway itself it has a title, no blocks, and an empty identifier."""
    replaces: tuple[Earlier, ...] = ()
    thread: tuple[Earlier, ...] = ()
    """All that the partner got in this chain, oldest first. A stop leaves out what stays."""
    cause: StopCause | None = None
    text: str | None = None
    """SHOW on cell broadcast and TV: the final text, to go out unchanged. HOLD: the reason."""
    block: Block | None = None
    """SHOW on cell broadcast and TV: the worst info that carries `text`."""
    townships: frozenset[str] = frozenset()
    """SHOW: the 8-digit codes that this notice covers."""
    area: BroadcastArea | None = None
    message_id: int | None = None
    serial: int | None = None
    """These three are set for SHOW on cell broadcast."""
    matter: str = "hold"
    """HOLD: `hold` for a broadcast that waits for an operator, or the code of another matter."""
    console_url: str | None = None
    """HOLD: the page of the console where a person can deal with it."""
    counties: tuple[CountyPart, ...] = ()
    """STOP: where the messages that it ends applied, if that is known."""
