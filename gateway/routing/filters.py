"""Whether a partner's filters let an item through, and which of its places."""

from dataclasses import dataclass

from channel_adapters import Channel
from gateway.alerts.bulletin.hazards import event_names
from gateway.alerts.bulletin.levels import level_of
from gateway.alerts.bulletin.statements import Statement
from gateway.alerts.cap.model import Alert, Scope, Status
from gateway.alerts.geo.broadcast import Fitted
from gateway.config.setup import Partner
from gateway.routing.reasons import Reason
from gateway.routing.route import Item, Route, Statements, live, shore_of, townships_of


@dataclass(frozen=True, slots=True)
class Choice:
    """One item, as one partner gets it."""

    partner: Partner
    item: Item
    statements: Statements
    """Those of the item's that concern this partner, cut down to its places."""
    holds: tuple[Reason, ...] = ()
    """The item's own, and those for this carrier's limits."""
    parts: tuple[Fitted, ...] = ()
    """On cell broadcast: an area for each broadcast of the text."""

    @property
    def expires(self) -> float:
        return max(statement.expires for statement in self.statements)

    @property
    def townships(self) -> frozenset[str]:
        """Where it warns. For a lifting, where it lifts."""
        statements = live(self.statements) or self.statements
        if self.item.channel is Channel.CELL_BROADCAST:
            return frozenset().union(*(statement.ground.townships for statement in statements))
        return townships_of(statements)

    @property
    def shore(self) -> frozenset[str]:
        return shore_of(live(self.statements))

    @property
    def notes(self) -> tuple[str, ...]:
        """The item's notes, then each distinct note on the areas of its broadcasts."""
        on_areas = dict.fromkeys(note for part in self.parts for note in part.notes)
        return (*self.item.notes, *on_areas)

    @property
    def people_meant(self) -> int:
        return sum(part.people_meant for part in self.parts)

    @property
    def people_added(self) -> int:
        """How many others its broadcasts ring, to fit the carrier's limits."""
        return sum(part.people_added for part in self.parts)

    @property
    def only_lifts(self) -> bool:
        """Whether it is a page or a mail that has no warning for this partner: it is a stop."""
        return self.item.text is None and not live(self.statements)


def choose(route: Route, partner: Partner, items: list[Item]) -> list[Choice] | Reason:
    """What the partner gets of these items, or why it gets nothing."""
    if refusal := route.gate or exclusion(route.alert, partner):
        return refusal
    if partner.settings.notify_holds == "only":
        return Reason.HOLDS_ONLY
    reason = Reason.CHANNEL_NOT_SELECTED
    if any(item.channel is partner.channel for item in route.forbidden):
        reason = Reason.SOURCE_NOT_ALLOWED
    choices = []
    for item in items:
        if item.channel is not partner.channel:
            continue
        verdicts = {s: _filtered_out(item, s, partner) for s in item.statements}
        passed = tuple(s for s, verdict in verdicts.items() if verdict is None)
        if not passed:
            reason = min(filter(None, verdicts.values()), key=_SAYS_MOST.index)
            continue
        if item.text is None:
            # A page or a mail tells all the news of the partner's places, or none.
            passed = item.statements if live(passed) else passed
        if partner.townships and item.channel is not Channel.CELL_BROADCAST:
            passed = tuple(filter(None, (s.within(partner.townships) for s in passed)))
        choices.append(Choice(partner, item, passed, item.holds))
    return choices or reason


def exclusion(alert: Alert, partner: Partner) -> Reason | None:
    """What keeps the alert from this partner, whatever its channel and filters."""
    if alert.status is Status.EXERCISE and not partner.settings.exercises:
        return Reason.NO_EXERCISES
    if alert.scope is not Scope.PUBLIC and not _is_named(alert, partner):
        return Reason.NOT_NAMED
    return None


_SAYS_MOST = (Reason.AREA_UNPLACED, Reason.BELOW_SEVERITY, Reason.OUTSIDE_AREA, Reason.OTHER_EVENT)


def _is_named(alert: Alert, partner: Partner) -> bool:
    if partner.channel in (Channel.CELL_BROADCAST, Channel.TV):
        return False
    named = list(alert.addresses)
    if alert.scope is Scope.RESTRICTED and alert.restriction:
        named.append(alert.restriction)
    known_as = {partner.name.lower(), *partner.settings.audiences}
    return any(name.lower() in known_as for name in named)


def _filtered_out(item: Item, statement: Statement, partner: Partner) -> Reason | None:
    info, block, settings = statement.info, statement.block, partner.settings
    phones = item.channel is Channel.CELL_BROADCAST
    if settings.events and settings.events.isdisjoint(event_names(info)):
        return Reason.OTHER_EVENT
    # An all-clear is normally Minor, so `min_severity` must not keep it from phones.
    if settings.min_severity and not (phones and block.lifted):
        level = level_of(info) if block.lifted else block.level
        if level.rank < settings.min_severity.rank:
            return Reason.BELOW_SEVERITY
    places = statement.ground.townships if phones else block.reach
    if partner.townships and partner.townships.isdisjoint(places):
        # A held broadcast must come before an operator, or nobody would learn of it.
        if Reason.NO_USABLE_AREA in item.holds and not places:
            return None
        return Reason.AREA_UNPLACED if statement.ground.unplaced else Reason.OUTSIDE_AREA
    return None
