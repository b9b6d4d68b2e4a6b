"""The keys of the config file. `docs/configuration.md` explains each."""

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
    senders: SenderPatterns
    events: Words
    min_severity: LeastSeverity | None = None
    """Compared with CAP's own severity."""
    min_level: LeastLevel | None = None
    """Compared with the worse of severity and colour."""
    urgencies: Annotated[frozenset[Urgency], Field(min_length=1)] | None = None
    areas: Places | None = None
    message_id: MessageId
    template: str = "cell_broadcast/text.txt"
    broadcast_lifting: bool = False


class RoutingSettings(Settings):
    media: dict[str, frozenset[Channel]] = Field(
        default={
            "13": frozenset({Channel.CELL_BROADCAST, Channel.TV}),
            "14": frozenset({Channel.WEB, Channel.EMAIL, Channel.TV}),
        }
    )
    default_channels: frozenset[Literal[Channel.WEB, Channel.EMAIL, Channel.TV]] = frozenset(
        {Channel.WEB, Channel.EMAIL, Channel.TV}
    )
    default_tv_severity: LeastSeverity = Severity.SEVERE
    always_on_tv: tuple[Annotated[str, Field(min_length=1)], ...] = (
        "颱風警報",
        "海嘯警報",
        "海嘯警訊",
    )
    """Parts of an `alert_title` or a headline."""
    message_ids: dict[str, MessageId] = Field(default={})
    """By sub-code, beside the rule that 13NNNN is identifier NNNN."""
    fallback_message_id: MessageId = 911
    long_text: Literal["hold", "cut"] = "hold"
    most_townships_added: Annotated[int, Field(ge=0)] = 120
    most_people_added: Annotated[int, Field(ge=0)] = 2_000_000
    ring_on_every_update: bool = False
    hold_after: Seconds = 600
    clock_skew: Seconds = 120
    default_lifetime: Seconds = 6 * 3600
    agencies: tuple[SenderPatterns, ...] = ()
    """The senders in one group may update and cancel each other's alerts."""


class RetrySettings(Settings):
    first_wait: Seconds = 0.25
    longest_wait: Seconds = 10
    longest_retry_after: Seconds = 300


class PartnerSettings(Settings):
    """The keys of a `[[partner]]` that the gateway reads. The rest are its adapter's."""

    name: Name
    adapter: str
    counties: Places | None = None
    townships: Places | None = None
    events: Words | None = None
    min_severity: LeastLevel | None = None
    """Compared with the level: the worse of severity and colour."""
    max_broadcasts: Annotated[int, Field(ge=1, le=400)] = 24
    geocodes: bool = False
    exercises: bool = False
    audiences: Words = frozenset()
    contact: str | None = None
    """Whom to call when it is down."""
    notify_holds: bool | Literal["only"] = False
    service_target: ServiceTarget = ServiceTarget()
    deadline: Seconds | None = None
    concurrency: Annotated[int, Field(ge=1, le=256)] | None = None


class GatewaySettings(Settings):
    database: Secret = Field(default=SecretStr("sqlite:///gateway.db"), validate_default=True)
    listen: ListenAddress = Address("127.0.0.1", 8080)
    public_listen: ListenAddress = Address("127.0.0.1", 8081)
    public_url: str | None = None
    console_url: str | None = None
    templates: ConfigPath | None = None
    tls: IntakeTls | None = None
    public_tls: ListenerTls | None = None
    stream: StreamSettings | None = None
    trusted_proxies: tuple[Network, ...] = ()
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
