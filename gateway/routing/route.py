"""An alert, where it applies, and what each channel gets of it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from channel_adapters import Bulletin, Channel, ShapeLimits
from gateway.alerts.bulletin import present
from gateway.alerts.cap.findings import Finding
from gateway.alerts.cap.model import Alert, Area, MsgType, Scope, Status
from gateway.alerts.geo.broadcast import Fitted, fit
from gateway.alerts.geo.placement import place
from gateway.config.setup import Setup
from gateway.config.values import matches_sender
from gateway.routing.reasons import Reason

Infos = tuple[int, ...]
"""Indexes into `Alert.infos`."""


@dataclass(frozen=True, slots=True)
class Item:
    """One thing for a channel: a distinct text for phones or TV, or the alert for web or email."""

    channel: Channel
    number: int
    infos: Infos
    reason: Reason
    text: str | None = None
    message_id: int | None = None
    holds: tuple[Reason, ...] = ()
    notes: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        return {
            "channel": self.channel,
            "number": self.number,
            "infos": self.infos,
            "reason": self.reason,
            "text": self.text,
            "message_id": self.message_id,
            "holds": self.holds,
            "notes": self.notes,
        }


class Route:
    """Made by `selection.route`, which fills in `items` and adds to `findings`."""

    def __init__(self, alert: Alert, setup: Setup, now: float) -> None:
        self.alert = alert
        self.setup = setup
        self.now = now
        self.key = alert.key
        self.lifts = alert.lifts
        self.public = alert.status is Status.ACTUAL and alert.scope is Scope.PUBLIC
        self.every_info: Infos = tuple(range(len(alert.infos)))
        default = alert.sent.timestamp() + setup.routing.default_lifetime
        self._expiries = [i.expires.timestamp() if i.expires else default for i in alert.infos]
        self.expires = max(self._expiries, default=default)
        self.gate = self._gate()
        """Why nobody is to get it, if that is so."""
        self.placements = [place(info.areas) for info in alert.infos]
        self.findings: list[Finding] = [f for p in self.placements for f in p.findings]
        self.items: list[Item] = []
        self.forbidden_channels: set[Channel] = set()
        """Channels that the alert selects, but that its source may not use."""
        self._bulletins: dict[Infos, Bulletin] = {}
        self._fitted: dict[tuple[Infos, ShapeLimits | None], Fitted] = {}

    def _gate(self) -> Reason | None:
        if self.alert.status not in (Status.ACTUAL, Status.EXERCISE):
            return Reason.NOT_FOR_DISSEMINATION
        if self.alert.msg_type in (MsgType.ACK, MsgType.ERROR):
            return Reason.ACK_OR_ERROR
        return Reason.ALREADY_EXPIRED if self.expires <= self.now else None

    def speaks_for(self, sender: str) -> bool:
        """Whether this alert may update or cancel one from `sender`."""
        own = self.alert.sender
        return own.lower() == sender.lower() or any(
            matches_sender(agency, own) and matches_sender(agency, sender)
            for agency in self.setup.routing.agencies
        )

    def on(self, channel: Channel) -> list[Item]:
        return [item for item in self.items if item.channel is channel]

    def expiry(self, infos: Infos) -> float:
        return max(map(self._expiries.__getitem__, infos), default=self.expires)

    def townships(self, infos: Iterable[int]) -> frozenset[str]:
        return frozenset().union(*(self.placements[index].townships for index in infos))

    def areas(self, infos: Infos) -> list[Area]:
        return [area for index in infos for area in self.alert.infos[index].areas]

    def bulletin(self, infos: Infos | None = None) -> Bulletin:
        infos = self.every_info if infos is None else infos
        if infos not in self._bulletins:
            published = self.public and bool(self.on(Channel.WEB))
            url = f"{self.setup.public_url}/alerts/{self.key}" if published else None
            townships = [placement.townships for placement in self.placements]
            self._bulletins[infos] = present(
                self.alert, townships, infos=infos, url=url, cap_url=url and f"{url}.cap"
            )
        return self._bulletins[infos]

    def fitted(self, infos: Infos, limits: ShapeLimits | None) -> Fitted:
        if (infos, limits) not in self._fitted:
            surveys = [found for index in infos for found in self.placements[index].surveys]
            self._fitted[infos, limits] = fit(surveys, limits)
        return self._fitted[infos, limits]
