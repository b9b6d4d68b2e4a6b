"""The adapter contract: a pure `render`, and a `send` that makes one attempt.

The gateway stores what `render` returns and hands those very bytes to `send` on every attempt,
perhaps after a restart or on another node. An adapter never sleeps, retries or opens the store.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from channel_adapters.notice import Channel, Notice, ShapeLimits
from channel_adapters.settings import Settings


@dataclass(frozen=True, slots=True)
class Payload:
    """The exact bytes of one delivery."""

    body: bytes
    content_type: str
    reference: str = ""
    """How a later message cites this one, such as a Message-ID. It returns in `Earlier`."""
    envelope: Mapping[str, Any] = field(default_factory=dict)
    """JSON values that `send` needs beside the body, such as recipients. Never a secret."""
    notes: tuple[str, ...] = ()
    """Each change made to the agency's text, for the preview and the audit log."""


@dataclass(frozen=True, slots=True)
class Attempt:
    payload: Payload
    key: str
    """The idempotency key: the same on every attempt of a delivery."""
    number: int = 1
    deadline: float = 10
    """Seconds. End within them; a little later the attempt is cut off as unknown."""
    progress: Mapping[str, Any] = field(default_factory=dict)
    """The latest `Outcome.progress` of this delivery."""


class Result(StrEnum):
    DELIVERED = "delivered"
    RETRY = "retry"
    """It did not arrive, and a later attempt may."""
    REJECTED = "rejected"
    """The partner will never take it."""
    UNKNOWN = "unknown"
    """It may have arrived. It is retried, and the partner will get any stop."""


@dataclass(frozen=True, slots=True)
class Outcome:
    result: Result
    reply: str
    """What the partner said, or what went wrong, in a line."""
    retry_after: float | None = None
    partly_delivered: bool = False
    """Some recipients have it, whatever `result` says."""
    progress: Mapping[str, Any] | None = None
    """JSON values to keep for the next attempt, such as the recipients that are done."""
    details: Mapping[str, Any] | None = None
    """JSON values for the audit log, such as each recipient's reply."""


@dataclass(frozen=True, slots=True)
class Probe:
    """A link test. Nothing that it sends may be taken for a warning."""

    deadline: float = 10
    latest: Sequence[Mapping[str, Any]] = ()
    """The partner's last deliveries, newest first: `notice_id`, `identifier`, `kind`, `state`."""


class Renderer(Protocol):
    def render(self, name: str, /, **values: object) -> str:
        """Fill the template `name`, the user's version if there is one."""


class Memory(Protocol):
    """A few JSON values of one partner that outlive a restart, for protocols with state."""

    async def get(self, name: str) -> Any: ...

    async def set(self, name: str, value: Any) -> None: ...


@dataclass(frozen=True, slots=True)
class Context:
    partner: str
    templates: Renderer
    memory: Memory


SettingsT = TypeVar("SettingsT", bound=Settings)


class Adapter(ABC, Generic[SettingsT]):
    """One protocol. Built once for each partner, without I/O on the network or an event loop."""

    channel: ClassVar[Channel]
    settings_type: ClassVar[type[Settings]]
    default_deadline: ClassVar[float] = 10
    default_concurrency: ClassVar[int] = 64
    stops_at_expiry: ClassVar[bool] = False
    """Whether the partner keeps a message up until it is told to take it down."""

    def __init__(self, settings: SettingsT, context: Context) -> None:
        self.settings = settings
        self.context = context

    @abstractmethod
    def render(self, notice: Notice) -> Sequence[Payload]:
        """Each payload becomes a delivery. Pure, and safe to call from any thread."""

    @abstractmethod
    async def send(self, attempt: Attempt) -> Outcome:
        """Make one attempt."""

    @abstractmethod
    async def probe(self, probe: Probe) -> Outcome:
        """Prove the link without sending a warning, and say what is wrong if it fails."""

    async def close(self) -> None:
        """Let go of connections."""

    def guess_reference(self, notice_id: str, sent: datetime) -> str | None:
        """Give the `Payload.reference` that a warning had, if a stop can do with a guess.

        It is asked after a restore, when all that is known is the alert's `sent`. The stop's
        `Earlier` then has no message identifier and no serial.
        """
        return None if self.channel is Channel.CELL_BROADCAST else ""

    @property
    def render_key(self) -> Hashable:
        """Partners with equal keys get equal bytes for a notice, which is then rendered once."""
        return id(self)

    @property
    def shape_limits(self) -> ShapeLimits | None:
        return None

    @property
    def probe_interval(self) -> float | None:
        """Seconds between link tests, or None for none."""
        return None
