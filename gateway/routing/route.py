"""An alert, what it tells each place, and what each channel gets of it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from channel_adapters import Block, Bulletin, Channel
from gateway.alerts.bulletin.episode_facts import NO_FACTS, EpisodeFacts
from gateway.alerts.bulletin.present import present
from gateway.alerts.bulletin.statements import Statement, in_episode, statements_of
from gateway.alerts.cap.export import as_json
from gateway.alerts.cap.findings import Finding
from gateway.alerts.cap.model import Alert, MsgType, Scope, Status
from gateway.config.setup import Setup
from gateway.config.values import matches_sender
from gateway.routing.reasons import Reason

Statements = tuple[Statement, ...]


@dataclass(frozen=True, slots=True)
class Item:
    """One thing for a channel: a distinct text for phones or TV, or the alert for web or email."""

    channel: Channel
    number: int
    statements: Statements
    reason: Reason
    text: str | None = None
    stock: bool = False
    """The text is a template's, so a reader in one place can have one that names that place."""
    message_id: int | None = None
    holds: tuple[Reason, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def infos(self) -> tuple[int, ...]:
        """Indexes into `Alert.infos`."""
        return tuple(dict.fromkeys(statement.block.index for statement in self.statements))


@dataclass(frozen=True, slots=True)
class Copy:
    """An alert as it was received."""

    alert: Alert
    channels: frozenset[Channel] = frozenset(Channel)
    """Those that its sources may use."""
    raw: bytes | None = None
    key: str | None = None
    """Its key in the store, if that is not `alert.key`."""


class Route:
    """Made by `selection.route`, which fills in the items and adds to `findings`."""

    def __init__(
        self, copy: Copy, setup: Setup, now: float, facts: EpisodeFacts = NO_FACTS
    ) -> None:
        self.copy = copy
        self.alert = alert = copy.alert
        self.setup = setup
        self.now = now
        self.facts = facts
        self.key = copy.key or alert.key
        self.public = alert.status is Status.ACTUAL and alert.scope is Scope.PUBLIC
        lifetime = setup.routing.default_lifetime
        self.as_written = statements_of(
            alert, default_lifetime=lifetime, after_warning=facts.after_warning
        )
        self.statements: Statements = tuple(in_episode(self.as_written, facts))
        """What it says now, in the light of its episode."""
        self.townships = townships_of(self.statements)
        self.lifts = alert.lifts or (
            bool(self.as_written) and all(s.block.lifted for s in self.as_written)
        )
        self.expires = max(
            (s.expires for s in self.as_written), default=alert.sent.timestamp() + lifetime
        )
        self.gate = self._gate()
        """Why nobody is to get it, if that is so."""
        self.findings: list[Finding] = [f for s in self.as_written for f in s.ground.findings]
        self.items: list[Item] = []
        self.forbidden: list[Item] = []
        """The items for channels that its source may not use."""
        self.published = self.public and self.lifts and facts.lifts_published
        """Whether it has a page. A lifting has one if its warning had, whatever its CHANNEL."""

    def _gate(self) -> Reason | None:
        if self.alert.status not in (Status.ACTUAL, Status.EXERCISE):
            return Reason.NOT_FOR_DISSEMINATION
        if self.alert.msg_type in (MsgType.ACK, MsgType.ERROR):
            return Reason.ACK_OR_ERROR
        return Reason.ALREADY_EXPIRED if self.expires <= self.now and not self.lifts else None

    def speaks_for(self, sender: str) -> bool:
        """Whether this alert may update or cancel one from `sender`."""
        own = self.alert.sender
        return own.lower() == sender.lower() or any(
            matches_sender(agency, own) and matches_sender(agency, sender)
            for agency in self.setup.routing.agencies
        )

    def on(self, channel: Channel) -> list[Item]:
        return [item for item in self.items if item.channel is channel]

    @cached_property
    def whole(self) -> Bulletin:
        """The alert as a reader with no place of their own gets it."""
        return self.bulletin(blocks_of(self.statements))

    def bulletin(self, blocks: Iterable[Block]) -> Bulletin:
        bulletin = present(
            self.alert,
            blocks,
            key=self.key,
            cap=self._as_json,
            url=f"{self.setup.public_url}/alerts/{self.key}" if self.published else None,
            cap_file=self.copy.raw,
        )
        correction = self.facts.correction
        return replace(bulletin, correction=correction.text) if correction else bulletin

    @cached_property
    def _as_json(self) -> Mapping[str, Any]:
        return as_json(self.alert)


def blocks_of(statements: Iterable[Statement]) -> list[Block]:
    return [statement.block for statement in statements]


def townships_of(statements: Iterable[Statement]) -> frozenset[str]:
    """The townships to which they give a level. A sea gives none."""
    return frozenset().union(*(statement.block.townships for statement in statements))


def shore_of(statements: Sequence[Statement]) -> frozenset[str]:
    """The townships that get only a sea warning of them."""
    return frozenset().union(*(s.block.shore for s in statements)) - townships_of(statements)


def live(statements: Iterable[Statement]) -> Statements:
    """Those that are no lifting."""
    return tuple(statement for statement in statements if not statement.block.lifted)
