"""What the other alerts of an episode add to the reading of one alert."""

from dataclasses import dataclass

from channel_adapters.notice import BroadcastArea


@dataclass(frozen=True, slots=True, kw_only=True)
class PastBroadcast:
    """Where a carrier rang phones with a wrong alert."""

    message_id: int
    area: BroadcastArea
    townships: frozenset[str]
    places: frozenset[str]
    people: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Recipient:
    """A partner that got a wrong alert, or may have."""

    partner: str
    townships: frozenset[str]
    broadcasts: tuple[PastBroadcast, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Correction:
    """Marks an alert that operators wrote to take back a wrong one, and says who gets it."""

    corrects: str
    """The wrong alert's key. Its sender is the correction's own."""
    identifier: str
    sent: float
    """`identifier` and `sent` are those of the wrong alert."""
    text: str
    channels: tuple[str, ...]
    recipients: tuple[Recipient, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class EpisodeFacts:
    """They are stored with the alert, so that a replay and the website read it alike."""

    after_warning: bool | None = None
    """Whether an earlier alert was a warning. None if no earlier alert is known."""
    warned: frozenset[str] | None = None
    """Where the warning that it lifts was still in force. None if that is not known."""
    rung: frozenset[str] = frozenset()
    """Where that warning was on phones."""
    warning_texts: frozenset[str] = frozenset()
    """What that warning said on phones. A lifting that copies such a text must not sound."""
    warning_missed: bool = False
    """It cites an alert that never came, so not all of those texts are known."""
    left_land_warning: frozenset[str] = frozenset()
    """The townships that a typhoon's last bulletin warned, and this one does not."""
    lifted: frozenset[str] = frozenset()
    """Where a later message has lifted this alert, while it goes on elsewhere."""
    lifts_published: bool = False
    """Whether the warning that it lifts was on the website."""
    site_only: bool = False
    """It was old when its feed was first read, so no partner is sent it."""
    correction: Correction | None = None
    restarts: tuple[float, ...] = ()
    """Each time at which operators undid a stop of it."""


NO_FACTS = EpisodeFacts()
