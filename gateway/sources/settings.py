"""The keys of a `[[source]]`."""

from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field

from channel_adapters import Channel, ConfigPath, Secret, Settings
from gateway.clock import TAIPEI
from gateway.config.values import Name, SenderPatterns


class SourceSettings(Settings):
    name: Name
    senders: SenderPatterns
    """Whom it may speak for."""
    channels: frozenset[Channel] = frozenset(Channel) - {Channel.CELL_BROADCAST}
    zone: ZoneInfo = Field(default_factory=lambda: TAIPEI)
    """Of times that name none."""
    strict: bool = False
    certificates: tuple[ConfigPath, ...] = ()
    """If there are any, each alert must be signed with one of them."""


class PushSettings(SourceSettings):
    kind: Literal["push"] = "push"
    token: Secret
    channels: frozenset[Channel] = frozenset(Channel)


KINDS: dict[str, type[SourceSettings]] = {"push": PushSettings}
