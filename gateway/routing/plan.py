"""What each partner gets of a routed alert, and where each carrier broadcasts it."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from channel_adapters import Block, Channel, Level
from gateway.alerts.bulletin.episode_facts import EpisodeFacts
from gateway.alerts.bulletin.statements import Statement
from gateway.alerts.cap.model import Severity, Urgency
from gateway.alerts.geo.broadcast import Fitted, Target, draw, is_looked_up
from gateway.alerts.geo.geocodes import COUNTY_DIGITS
from gateway.alerts.geo.placement import area_of, whole_townships_of
from gateway.alerts.geo.survey import Survey, survey
from gateway.config.setup import Partner
from gateway.routing import corrections
from gateway.routing.filters import Choice, choose
from gateway.routing.reasons import Reason
from gateway.routing.rendering import NoticeRenderer
from gateway.routing.route import Item, Route, Statements, live
from gateway.routing.selection import route

PRIORITIES = range(10)
"""0 is a tsunami or an earthquake on its way. Then come the levels, and last what is past."""
URGENT = 1
"""Extreme warnings and all stops have this priority or a lower one."""

EarlierParts = Mapping[int, tuple[frozenset[str], ...]]
"""By an item's number: the places of each broadcast of its text that is on air."""


class Plan:
    def __init__(self, route: Route, skipped: Mapping[str, Reason] | None = None) -> None:
        """The partners in `skipped` get nothing, whatever the alert says."""
        self.route = route
        self.urgent = not route.gate and any(s.block.minutes_count for s in live(route.statements))
        """Whether it goes out, and warns of an earthquake or a tsunami on its way."""
        self._skipped = skipped or {}
        self.renderer = NoticeRenderer(route)
        self._drawn: dict[Hashable, list[tuple[Fitted, ...]]] = {}
        self._verdicts: dict[str, list[Choice] | Reason] = {}
        self._again: dict[Hashable, Plan] = {}

    def verdict(self, partner: Partner) -> list[Choice] | Reason:
        """What the partner gets, or why it gets nothing. For a carrier this draws the areas."""
        # Not a cached_property: in Python 3.11 its lock would make all alerts wait for this one.
        if partner.name not in self._verdicts:
            self._verdicts[partner.name] = self._decide(partner)
        return self._verdicts[partner.name]

    @property
    def verdicts(self) -> dict[str, list[Choice] | Reason]:
        return {name: self.verdict(partner) for name, partner in self.route.setup.partners.items()}

    def choices(self, partner: Partner) -> list[Choice]:
        own = self.route.setup.partners.get(partner.name)
        verdict = own and self.verdict(own)
        return verdict if isinstance(verdict, list) else []

    def chosen(self, partner: Partner) -> list[Choice] | Reason:
        """The verdict of the partner's filters, before any area is drawn."""
        if correction := self.route.facts.correction:
            return corrections.choose(self.route, correction, partner)
        return self._skipped.get(partner.name) or choose(self.route, partner, self.route.items)

    def forbidden(self, partner: Partner) -> list[Choice]:
        """What the partner would get too, if the alert's source might use its channel."""
        verdict = choose(self.route, partner, self.route.forbidden)
        return verdict if isinstance(verdict, list) else []

    @property
    def passed_over(self) -> dict[str, Reason]:
        return {name: why for name, why in self.verdicts.items() if isinstance(why, Reason)}

    def again(self, *, facts: EpisodeFacts | None = None, key: str | None = None) -> "Plan":
        """Route the alert again, in the light of its episode or under another key."""
        old = self.route
        if (facts, key) not in self._again:
            copy = replace(old.copy, key=key or old.key)
            routed = route(copy, old.setup, old.now, facts or old.facts)
            self._again[facts, key] = Plan(routed, self._skipped)
        return self._again[facts, key]

    @property
    def draws_areas(self) -> bool:
        """Whether shapes may have to be drawn or reduced, which is too slow for the writer."""
        items = self.route.on(Channel.CELL_BROADCAST)
        surveys = [found for i in items for s in i.statements for found in s.ground.surveys]
        limits = {partner.adapter.shape_limits for partner in self.route.setup.partners.values()}
        if len(items) == 1 and is_looked_up(surveys, limits):
            return False
        areas = [found.area for found in surveys]
        return any(area.geocodes or area.circles for area in areas) or (
            len(items) > 1 or sum(len(p.points) for area in areas for p in area.polygons) > 100
        )

    @property
    def draws_slowly(self) -> bool:
        """Whether its areas may take a second to draw. Counties and coasts are drawn ahead."""
        carriers = (p for p in self.route.setup.partners.values() if p.adapter.shape_limits)
        slow = any(map(_is_intricate, self.route.on(Channel.CELL_BROADCAST)))
        return slow and not self.urgent and any(not p.settings.geocodes for p in carriers)

    def work_ahead(self) -> None:
        """Draw the areas now, so that the store's writer finds that done."""
        for partner in self.route.setup.partners.values():
            self.verdict(partner)

    def drawn(self, choices: Sequence[Choice], earlier: EarlierParts | None = None) -> list[Choice]:
        """One carrier's choices with their parts, and held if those would ring too many."""
        if correction := self.route.facts.correction:
            return [corrections.as_rung(correction, choice) for choice in choices]
        partner = choices[0].partner
        limits, settings = partner.adapter.shape_limits, partner.settings
        # A centre that takes no shapes broadcasts each part to its whole network.
        most = settings.max_broadcasts if limits else 1
        groups = [(earlier or {}).get(choice.item.number, ()) for choice in choices]
        key = (*(c.statements for c in choices), *groups, limits, most, settings.geocodes)
        if key not in self._drawn:
            targets = [self._target(*pair) for pair in zip(choices, groups, strict=True)]
            self._drawn[key] = draw(
                targets, limits, max_broadcasts=most, geocodes=settings.geocodes
            )
        return [
            self._held_if_too_wide(replace(choice, parts=parts))
            for choice, parts in zip(choices, self._drawn[key], strict=True)
            if parts or Reason.NO_USABLE_AREA in choice.holds
        ]

    def _decide(self, partner: Partner) -> list[Choice] | Reason:
        chosen = self.chosen(partner)
        as_chosen = partner.channel is not Channel.CELL_BROADCAST or self.route.facts.correction
        if as_chosen or isinstance(chosen, Reason):
            return chosen
        return self.drawn(chosen) or Reason.OUTSIDE_AREA

    def _target(self, choice: Choice, earlier: tuple[frozenset[str], ...]) -> Target:
        own = choice.statements
        worse = dict.fromkeys(
            other
            for statement in own
            for other in statement.worse
            if other.block.index in self._infos_on_phones
            and other.block.index not in choice.item.infos
        )
        return Target(
            tuple(found for statement in own for found in statement.ground.surveys),
            (
                *(found for other in worse for found in _taken_by(other, own)),
                *(found for statement in own for found in statement.cut_out),
            ),
            earlier,
        )

    @cached_property
    def _infos_on_phones(self) -> set[int]:
        return {index for item in self.route.on(Channel.CELL_BROADCAST) for index in item.infos}

    def _held_if_too_wide(self, choice: Choice) -> Choice:
        settings = self.route.setup.routing
        too_wide = choice.people_added > max(settings.most_people_added, choice.people_meant) or (
            sum(part.taken_in for part in choice.parts) > settings.most_townships_added
        )
        others = tuple(hold for hold in choice.holds if hold is not Reason.AREA_TOO_WIDE)
        return replace(choice, holds=(*others, Reason.AREA_TOO_WIDE) if too_wide else others)


def _taken_by(worse: Statement, own: Statements) -> Sequence[Survey]:
    """The ground that a worse grade takes from a text: not where that text is as grave itself."""
    as_grave = (s.ground.townships for s in own if s.block.level.rank >= worse.block.level.rank)
    kept = worse.ground.townships & frozenset[str]().union(*as_grave)
    if not kept:
        return worse.ground.surveys
    rest = frozenset[str]().union(*map(whole_townships_of, worse.ground.surveys)) - kept
    return [survey(area_of(rest))] if rest else []


def _is_intricate(item: Item) -> bool:
    surveys = [found for statement in item.statements for found in statement.ground.surveys]
    codes = sum(len(code) > COUNTY_DIGITS for found in surveys for code in found.codes)
    shapes = sum(len(found.area.polygons) + len(found.area.circles) for found in surveys)
    points = sum(len(polygon.points) for found in surveys for polygon in found.area.polygons)
    return codes > 4 or shapes > 10 or points > 500


def priority_of(choice: Choice) -> int:
    if choice.item.reason is Reason.GOT_EARLIER_ALERT:
        return URGENT  # a correction
    blocks = [statement.block for statement in live(choice.statements)]
    return min(map(_priority, blocks), default=URGENT)


def _priority(block: Block) -> int:
    if block.minutes_count:
        return 0
    if block.past:
        return PRIORITIES[-1]
    # A reservoir's routine release is red too, and must not take the room of urgent warnings.
    at_once = block.urgency == Urgency.IMMEDIATE or block.severity == Severity.EXTREME
    first = {Level.RED: URGENT, Level.ORANGE: 3, Level.YELLOW: 5}.get(block.level, 7)
    return first + (not at_once)
