"""The rows of the tables, as typed values. `schema.py` says what each column means.

They are named tuples, which are frozen and quick to build and to copy with `_replace`: for 34
fields a frozen dataclass takes several times as long. Build and read them by name only.
What is stored as a JSON object is a dataclass, which orjson writes as one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any, NamedTuple

from channel_adapters import Channel, Kind, Level, StopCause
from gateway.alerts.bulletin.episode_facts import EpisodeFacts
from gateway.store.audit_entry import AlertName
from gateway.store.schema import AlertState, DeliveryState


@dataclass(frozen=True, slots=True, kw_only=True)
class Crawl:
    """One text on the public TV feeds."""

    text: str
    infos: Sequence[int]
    townships: Sequence[str]
    expires: float
    shore: Sequence[str] = ()
    """The townships that it gives only a sea warning."""
    level: str | None = None
    """None in format 0001."""
    precedence: int = 0
    """It goes before the level: 1 where minutes count, -1 for what is past."""
    stock: bool = False
    """The text is a template's."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Coverage:
    """The townships where an alert warns and where it lifts, as it is written."""

    warned: frozenset[str]
    shore: frozenset[str] = frozenset()
    """Those that get only a sea warning."""
    unplaced: bool = False
    """It also warns of somewhere that cannot be placed."""
    lifts: frozenset[str] = frozenset()
    """Empty for a lifting that names no place, and so ends its warning everywhere."""
    warns: bool = True
    """False for a lifting, and for a report of what is past."""

    @property
    def reach(self) -> frozenset[str]:
        return self.warned | self.shore if self.shore else self.warned

    def meets(self, other: "Coverage") -> bool:
        """Whether the two may have a place in common."""
        own, theirs = self.reach | self.lifts, other.reach | other.lifts
        return self.unplaced or other.unplaced or not (own and theirs and own.isdisjoint(theirs))


@dataclass(frozen=True, slots=True, kw_only=True)
class Shown:
    """What a delivery tells which places. An Update is compared with it."""

    title: str
    text: str | None
    """On cell broadcast."""
    level: str
    milder: Mapping[str, str]
    """The townships that have a lower level than that, each with its own."""
    townships: frozenset[str]
    shore: frozenset[str]
    places: frozenset[str]
    """On cell broadcast: `Fitted.places`."""
    part: int
    """Which of its text's broadcasts it is."""
    edition: int
    """How many townships were already lifted from its alert."""

    @property
    def reach(self) -> frozenset[str]:
        return self.townships | self.shore if self.shore else self.townships

    def level_at(self, township: str) -> Level:
        return Level(self.milder.get(township, self.level))


class Published(NamedTuple):
    """What the website and the TV feeds show of an alert. None where it was never shown."""

    web: Sequence[int] | None = None
    """Indexes of its infos."""
    tv: Sequence[Crawl] | None = None


class StoredAlert(NamedTuple):
    """A row of `alerts`, with the bytes that were received."""

    id: int
    key: str
    chain: int
    sender: str
    identifier: str
    sent: float
    status: str
    msg_type: str
    scope: str
    public: bool
    lifts: bool
    cites: Sequence[tuple[str, float]]
    source: str
    channels: Sequence[str]
    zone: str
    received_at: float
    blob: int
    content_digest: str
    event: str
    title: str
    hazard: str
    level: str
    counties: str
    expires: float
    findings: Sequence[Mapping[str, Any]]
    web: Sequence[int] | None
    tv: Sequence[Crawl] | None
    state: AlertState
    reason: str | None
    ended_at: float | None
    replaced_by: str | None
    version: int
    event_number: str | None
    coverage: Coverage | None
    facts: EpisodeFacts
    storm: str | None
    body: bytes

    @property
    def name(self) -> AlertName:
        return AlertName(self.id, self.sender, self.identifier)


class Citation(NamedTuple):
    """An alert as a reference gives it."""

    name: str
    sent: float

    @classmethod
    def of(cls, sender: str, identifier: str, sent: float) -> "Citation":
        return cls(sha256(f"{sender.lower()}\n{identifier}".encode()).hexdigest()[:24], sent)


class ChainMember(NamedTuple):
    """The part of an alert's row that says what it does to its episode."""

    id: int
    key: str
    chain: int
    sender: str
    identifier: str
    sent: float
    status: str
    msg_type: str
    scope: str
    public: bool
    lifts: bool
    cites: Sequence[tuple[str, float]]
    channels: Sequence[str]
    title: str
    expires: float
    state: AlertState
    reason: str | None
    replaced_by: str | None
    event_number: str | None
    coverage: Coverage
    facts: EpisodeFacts

    @property
    def name(self) -> AlertName:
        return AlertName(self.id, self.sender, self.identifier)

    @property
    def citation(self) -> Citation:
        return Citation.of(self.sender, self.identifier, self.sent)


@dataclass(frozen=True, slots=True, kw_only=True)
class HeldText:
    """A cell broadcast that waits for an operator. It is the `envelope` of a held delivery."""

    channel: str
    number: int
    infos: Sequence[int]
    reason: str
    """Why it goes to phones."""
    text: str
    message_id: int
    holds: Sequence[str]
    """Why it waits."""
    notes: Sequence[str]


class Delivery(NamedTuple):
    """A row of `deliveries`, with the sender, identifier and title of its alert."""

    id: int
    alert: int
    sender: str
    identifier: str
    title: str
    partner: str
    adapter: str
    channel: Channel
    kind: Kind
    notice: str
    key: str
    turn: int
    priority: int
    created_at: float
    expires: float
    state: DeliveryState
    cause: StopCause | None = None
    item: int = 0
    replaces: Sequence[int] | None = None
    replay_of: int | None = None
    requested_by: str | None = None
    blob: int | None = None
    content_type: str | None = None
    envelope: Mapping[str, Any] | None = None
    reference: str | None = None
    message_id: int | None = None
    serial: int | None = None
    reason: str | None = None
    due: float | None = None
    claimed_by: str | None = None
    attempts: int = 0
    reached: bool = False
    withdrawing: bool = False
    progress: Mapping[str, Any] | None = None
    reply: str | None = None
    ended_at: float | None = None
    take_down_at: float | None = None
    shown: Shown | None = None
    awaited: bool | None = None

    @property
    def alert_name(self) -> AlertName:
        return AlertName(self.alert, self.sender, self.identifier)

    @property
    def held_text(self) -> HeldText:
        """Reads the envelope of a delivery that is held."""
        return HeldText(**self.envelope or {})


class Sendable(NamedTuple):
    """The part of a delivery that an attempt needs, with its bytes."""

    id: int
    alert: int
    sender: str
    identifier: str
    partner: str
    adapter: str
    channel: str
    kind: str
    priority: int
    key: str
    attempts: int
    progress: Mapping[str, Any]
    created_at: float
    expires: float
    content_type: str
    reference: str
    envelope: Mapping[str, Any]
    body: bytes
    digest: str


class Claim(NamedTuple):
    """The part of a delivery in flight that decides how its attempt is settled."""

    id: int
    attempts: int
    reached: bool
    withdrawing: bool
    reason: str | None
    take_down_at: float | None
    awaited: bool | None


class Settlement(NamedTuple):
    """What an attempt changes in its delivery, besides ending the claim."""

    delivery: int
    state: DeliveryState
    reason: str | None
    due: float | None
    ended_at: float | None
    reached: bool
    reply: str
    progress: Mapping[str, Any]
    take_down_at: float | None


class StoredNode(NamedTuple):
    """A row of `nodes`."""

    id: str
    started_at: float
    lease_until: float
    partners: Sequence[str]


class StoredRequest(NamedTuple):
    """A row of `requests`. Its terms and steps are JSON that `operations.requests` reads."""

    id: int
    kind: str
    fingerprint: str
    terms: dict[str, Any]
    steps: Sequence[Any]
    state: str
    requested_by: str
    requested_at: float
    open_until: float | None = None
    decided_by: str | None = None
    known_to: Sequence[str] | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Totp:
    """A user's second factor."""

    secret: str = field(repr=False)
    last_step: int
    """The time step of the last code that was taken. No code up to it is taken again."""
    recovery_codes: Sequence[str]
    """SHA-256 of each one that is unused."""


class StoredUser(NamedTuple):
    """A row of `users`."""

    name: str
    role: str
    password: str | None
    disabled: bool
    created_at: float
    partner: str | None = None
    known_to: Sequence[str] | None = None
    totp: Totp | None = None


class StoredToken(NamedTuple):
    """A row of `tokens`: an API token, or a console session if it expires."""

    id: int
    digest: str
    owner: str
    label: str
    created_at: float
    expires: float | None
    known_to: Sequence[str] | None = None


class LinkState(NamedTuple):
    """The result of a partner's latest link test."""

    up: bool
    reply: str
    at: float
    since: float
    """When `up` last changed."""
