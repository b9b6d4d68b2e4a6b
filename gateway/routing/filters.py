"""Whether a partner's filters let an item through."""

from dataclasses import dataclass

from channel_adapters import Channel
from gateway.alerts.cap.model import Alert, Scope, Status
from gateway.config.setup import Partner
from gateway.routing.reasons import Reason
from gateway.routing.route import Infos, Item, Route
from gateway.routing.texts import event_names


@dataclass(frozen=True, slots=True)
class Choice:
    partner: Partner
    item: Item
    infos: Infos
    """Those of the item's infos that this partner gets."""


def choose(route: Route, partner: Partner) -> list[Choice] | Reason:
    """What the partner gets, or why it gets nothing."""
    if refusal := route.gate or exclusion(route.alert, partner):
        return refusal
    if partner.settings.notify_holds == "only":
        return Reason.HOLDS_ONLY
    reason = Reason.CHANNEL_NOT_SELECTED
    if partner.channel in route.forbidden_channels:
        reason = Reason.SOURCE_NOT_ALLOWED
    choices = []
    for item in route.on(partner.channel):
        verdicts = {index: _filtered_out(route, item, index, partner) for index in item.infos}
        if passed := tuple(index for index, verdict in verdicts.items() if verdict is None):
            # A page or a mail is whole or absent. A text goes out with its own areas only.
            choices.append(Choice(partner, item, item.infos if item.text is None else passed))
        else:
            reason = next(filter(None, verdicts.values()))
    return choices or reason


def exclusion(alert: Alert, partner: Partner) -> Reason | None:
    """What keeps the alert from this partner, whatever its channel and filters."""
    if alert.status is Status.EXERCISE and not partner.settings.exercises:
        return Reason.NO_EXERCISES
    if alert.scope is not Scope.PUBLIC and not _is_named(alert, partner):
        return Reason.NOT_NAMED
    return None


def has_left_area(route: Route, partner: Partner) -> bool:
    """Whether it is certain that nothing which the alert still warns of touches the partner."""
    warning = [
        route.placements[index]
        for index, info in enumerate(route.alert.infos)
        if not info.all_clear
    ]
    return bool(partner.townships and warning) and not any(
        placement.unplaced or placement.townships & partner.townships for placement in warning
    )


def _is_named(alert: Alert, partner: Partner) -> bool:
    if partner.channel in (Channel.CELL_BROADCAST, Channel.TV):
        return False
    named = list(alert.addresses)
    if alert.scope is Scope.RESTRICTED and alert.restriction:
        named.append(alert.restriction)
    known_as = {partner.name.lower(), *partner.settings.audiences}
    return any(name.lower() in known_as for name in named)


def _filtered_out(route: Route, item: Item, index: int, partner: Partner) -> Reason | None:
    info, placement, settings = route.alert.infos[index], route.placements[index], partner.settings
    if settings.events and settings.events.isdisjoint(event_names(info)):
        return Reason.OTHER_EVENT
    # An all-clear is Minor by nature; one that asks for phones is not to be lost for that.
    exempt = item.channel is Channel.CELL_BROADCAST and (route.lifts or info.all_clear)
    if settings.min_severity and info.severity.rank < settings.min_severity.rank and not exempt:
        return Reason.BELOW_SEVERITY
    if partner.townships and partner.townships.isdisjoint(placement.townships):
        # A held broadcast must come before an operator, or nobody would learn of it.
        if Reason.NO_USABLE_AREA in item.holds and placement.unplaced:
            return None
        return Reason.AREA_UNPLACED if placement.unplaced else Reason.OUTSIDE_AREA
    return None
