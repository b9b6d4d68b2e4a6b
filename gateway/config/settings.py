"""The keys of the config file. `python -m tests.manual.keys` writes their reference."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, SecretStr, ValidationInfo, field_validator

from channel_adapters import Channel, ConfigPath, Secret, Settings
from channel_adapters.settings import Seconds, beside_config
from gateway.alerts.cap.model import Severity, Urgency
from gateway.config.audit import AuditSettings
from gateway.config.listeners import IntakeTls, ListenerTls, Network
from gateway.config.operations import OperationsSettings
from gateway.config.service_target import ServiceTarget
from gateway.config.stream import StreamSettings
from gateway.config.values import (
    Address,
    LeastLevel,
    LeastSeverity,
    ListenAddress,
    MessageId,
    Name,
    Places,
    SenderPatterns,
    Words,
)


class RuleSettings(Settings):
    """Selects cell broadcast for an info without medium 13. Every key that is given must match."""

    name: Name
    """Shown in previews and the audit log."""
    senders: SenderPatterns
    """Sender patterns."""
    events: Words
    """Event codes or names."""
    min_severity: LeastSeverity | None = None
    """Compared with CAP's own severity."""
    min_level: LeastLevel | None = None
    """Compared with the worse of severity and colour."""
    urgencies: Annotated[frozenset[Urgency], Field(min_length=1)] | None = None
    """CAP's urgency must be one of these."""
    areas: Places | None = None
    """The info must cover a part of these. It is still broadcast to all of its own area."""
    message_id: MessageId
    """The message identifier. Agree on it with the carriers."""
    template: str = "cell_broadcast/text.txt"
    """Makes the text if the info has no CMAMtext."""
    broadcast_lifting: bool = False
    """Also broadcast the lifting, in the places where the warning was broadcast."""


class RoutingSettings(Settings):
    media: dict[str, frozenset[Channel]] = Field(
        default={
            "13": frozenset({Channel.CELL_BROADCAST, Channel.TV}),
            "14": frozenset({Channel.WEB, Channel.EMAIL, Channel.TV}),
        }
    )
    """The channels of each medium in CHANNEL. Your table replaces all of this one."""
    default_channels: frozenset[Literal[Channel.WEB, Channel.EMAIL, Channel.TV]] = frozenset(
        {Channel.WEB, Channel.EMAIL, Channel.TV}
    )
    """For an info with no known medium."""
    default_tv_severity: LeastSeverity = Severity.SEVERE
    """The lowest severity at which an info with no known medium goes to TV."""
    always_on_tv: tuple[Annotated[str, Field(min_length=1)], ...] = (
        "颱風警報",
        "海嘯警報",
        "海嘯警訊",
    )
    """Titles that go to TV at every level, if `default_channels` has `tv`."""
    message_ids: dict[str, MessageId] = Field(default={})
    """More sub-codes, such as `{131234 = 4371}`."""
    fallback_message_id: MessageId = 911
    """For a released broadcast whose sub-code is unknown."""
    long_text: Literal["hold", "cut"] = "hold"
    """Or `cut`: shorten a text of over 15 pages, and send it."""
    most_townships_added: Annotated[int, Field(ge=0)] = 120
    """Hold a broadcast if a carrier's limits would add more townships."""
    most_people_added: Annotated[int, Field(ge=0)] = 2_000_000
    """Hold it if they would add more people than this, and more than its own area has."""
    ring_on_every_update: bool = False
    """Ring phones again for an Update that says nothing new."""
    hold_after: Seconds = 600
    """Hold a broadcast whose `sent` is older than this."""
    clock_skew: Seconds = 120
    """Hold a broadcast whose `sent` is further in the future."""
    default_lifetime: Seconds = 6 * 3600
    """An info without `expires` ends this long after `sent`, or after a later onset."""
    agencies: tuple[SenderPatterns, ...] = ()
    """Groups of sender patterns that may update and cancel each other's alerts."""


class RetrySettings(Settings):
    first_wait: Seconds = 0.25
    """Each later wait is twice as long. Up to `first_wait` of jitter is added."""
    longest_wait: Seconds = 10
    """Waits stop growing here."""
    longest_retry_after: Seconds = 300
    """The longest wait that a partner can ask for with `Retry-After`."""


class PartnerSettings(Settings):
    """The keys of a `[[partner]]` that the gateway reads. The rest are its adapter's."""

    name: Name
    """Letters, digits, `-`, `_` and `.`. A new name is a new partner, with a new queue."""
    adapter: str
    """A built-in adapter, or one of your own."""
    counties: Places | None = None
    """Only alerts that cover a part of these counties, or of `townships`."""
    townships: Places | None = None
    """See `counties`."""
    events: Words | None = None
    """Only these event codes or names, in any letter case."""
    min_severity: LeastLevel | None = None
    """The lowest level at its places: `Minor` to `Extreme`, or a colour. `Unknown` is lowest."""
    max_broadcasts: Annotated[int, Field(ge=1, le=400)] = 24
    """Into how many broadcasts an alert may be split. Each distinct text always gets one."""
    geocodes: bool = False
    """Send a carrier the codes of an area, and no outline."""
    exercises: bool = False
    """Also send it exercises and rehearsals."""
    audiences: Words = frozenset()
    """Names by which Restricted and Private alerts may address it. Web and email only."""
    contact: str | None = None
    """Whom to call when it is down. The console and the duty desk show it."""
    notify_holds: bool | Literal["only"] = False
    """Make it a duty desk, which is told about holds, misses and problems. `"only"` sends it
    nothing else. Web and email only."""
    service_target: ServiceTarget = ServiceTarget()
    deadline: Seconds | None = None
    """For one attempt. By default 10; 20 for `tv-drop`, 30 for `email`, 35 for `osmo-cbc`."""
    concurrency: Annotated[int, Field(ge=1, le=256)] | None = None
    """Attempts in flight on each node. By default 64; 4 for `email`, `mqtt` and `tv-drop`. Extreme
    warnings and stops have a separate limit of the same size."""


class GatewaySettings(Settings):
    database: Secret = Field(default=SecretStr("sqlite:///gateway.db"), validate_default=True)
    """Or `postgresql://…`, for several nodes."""
    listen: ListenAddress = Address("127.0.0.1", 8080)
    """Intake, API, console and metrics."""
    public_listen: ListenAddress = Address("127.0.0.1", 8081)
    """The website and its feeds."""
    public_url: str | None = None
    """The website's address, for links. By default, that of `public_listen`."""
    console_url: str | None = None
    """Where operators reach the gateway, without `/console`. By default, `listen`."""
    templates: ConfigPath | None = None
    """A folder whose files replace the built-in templates."""
    tls: IntakeTls | None = None
    public_tls: ListenerTls | None = None
    stream: StreamSettings | None = None
    trusted_proxies: tuple[Network, ...] = ()
    """The addresses and networks whose `X-Forwarded-*` headers are accepted."""
    routing: RoutingSettings = RoutingSettings()
    retry: RetrySettings = RetrySettings()
    audit: AuditSettings = AuditSettings()
    operations: OperationsSettings = OperationsSettings()
    rules: tuple[RuleSettings, ...] = Field(default=(), alias="rule")

    @field_validator("database")
    @classmethod
    def _known_database(cls, written: SecretStr, info: ValidationInfo) -> SecretStr:
        scheme, _, rest = written.get_secret_value().partition("://")
        if scheme == "sqlite" and rest.startswith("/") and rest[1:] not in ("", ":memory:"):
            return SecretStr(f"sqlite:///{beside_config(Path(rest[1:]), info, home=False)}")
        if scheme in ("postgresql", "postgres", "postgresql+psycopg"):
            return written
        raise ValueError('write "sqlite:///FILE" or "postgresql://…"')

    @field_validator("public_url", "console_url")
    @classmethod
    def _web_address(cls, written: str) -> str:
        if not written.startswith(("http://", "https://")):
            raise ValueError("write an address that begins with https:// or http://")
        return written.rstrip("/")

    @field_validator("templates")
    @classmethod
    def _existing_folder(cls, folder: Path) -> Path:
        if not folder.is_dir():
            raise ValueError(f"{folder} is not a folder")
        return folder
