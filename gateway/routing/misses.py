"""The ways in which a public warning can fail to reach someone, and those that routing can see."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum, auto

from channel_adapters import Channel
from gateway.alerts.bulletin.hazards import is_titled
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.routing.route import live


class MissCause(StrEnum):
    """`templates/misses.toml` says of each what happened and what to do."""

    AREA_NOT_BROADCAST = auto()
    AREA_UNPLACED = auto()
    EXPIRED_ON_ARRIVAL = auto()
    WAITS_IN_PAUSE = auto()
    BULLETIN_MISSED = auto()
    REFERENCE_LOST = auto()
    NO_TSUNAMI_RULE = auto()
    SOURCE_NOT_ALLOWED = auto()
    NOT_DELIVERED = auto()


@dataclass(frozen=True, slots=True)
class Miss:
    cause: MissCause
    partners: Sequence[str] = ()
    areas: Sequence[str] = ()
    """The areas that missed it, in the agency's words. Empty if all did."""
    other_alert: str | None = None
    """The identifier of an alert to compare it with."""


def misses_of(plan: Plan, *, pushed: bool) -> Iterator[Miss]:
    """Those that are certain as soon as the alert is routed."""
    route = plan.route
    if not route.public or route.lifts:
        return
    if route.gate is Reason.ALREADY_EXPIRED:
        # It is normal for a feed to list old alerts.
        if pushed or route.now - route.alert.sent.timestamp() <= route.setup.routing.hold_after:
            yield Miss(MissCause.EXPIRED_ON_ARRIVAL)
        return
    partners = route.setup.partners.values()
    unplaced = dict.fromkeys(area for s in route.statements for area in s.ground.unplaced)
    if blind := [p.name for p in partners if unplaced and plan.chosen(p) is Reason.AREA_UNPLACED]:
        yield Miss(MissCause.AREA_UNPLACED, blind, list(unplaced))
    carriers = [p for p in partners if p.channel is Channel.CELL_BROADCAST]
    if not carriers or route.gate:
        return
    lost = dict.fromkeys(
        area
        for item in route.on(Channel.CELL_BROADCAST)
        if Reason.NO_USABLE_AREA not in item.holds
        for statement in item.statements
        for area in statement.ground.unplaced
    )
    if lost:
        yield Miss(MissCause.AREA_NOT_BROADCAST, areas=list(lost))
    if barred := [carrier.name for carrier in carriers if plan.forbidden(carrier)]:
        yield Miss(MissCause.SOURCE_NOT_ALLOWED, barred)
    meant_for_phones = any(
        item.channel is Channel.CELL_BROADCAST for item in (*route.items, *route.forbidden)
    )
    tsunami = any(
        s.block.minutes_count and is_titled(s.info, "海嘯警報") for s in live(route.statements)
    )
    if tsunami and not meant_for_phones:
        yield Miss(MissCause.NO_TSUNAMI_RULE)
