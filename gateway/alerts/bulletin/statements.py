"""Gives each place its level and its facts. Pure; every channel, filter, feed and page uses it.

The agency's real files do not follow its own specifications. This module reads them as they are
meant: it separates a typhoon's seas from its land, adds a thunderstorm's listed townships to its
polygon, and gives each place one grade.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

from channel_adapters.bulletin import Block, Hazard
from gateway.alerts.bulletin import hazards
from gateway.alerts.bulletin.blocks import block_of, sea_block
from gateway.alerts.bulletin.episode_facts import EpisodeFacts
from gateway.alerts.bulletin.local import lifted_block, local_block
from gateway.alerts.bulletin.places import (
    area_name,
    is_a_place,
    listed_townships,
    townships_named,
)
from gateway.alerts.cap.channel import CELL_BROADCAST, WEB, parse_channel
from gateway.alerts.cap.findings import Finding, FindingLevel
from gateway.alerts.cap.model import Alert, Area, Info, MsgType, Urgency
from gateway.alerts.geo.broadcast import out_of_proportion
from gateway.alerts.geo.placement import Placement, area_of, place, townships_of, whole_townships_of
from gateway.alerts.geo.seas import shore_of
from gateway.alerts.geo.survey import Survey, survey
from gateway.pacing import paced

DEFAULT_LIFETIME = 6 * 3600
_TSUNAMI_LIFETIME = 8 * 3600
"""As its specification says."""
_LIFTING_LIFETIME = 600
"""For a lifting that expires as it is sent, which says that the warning ends then."""
_NO_GROUND = Placement(frozenset(), (), (), broadcastable=False)


@dataclass(frozen=True, slots=True, eq=False)
class Statement:
    """What one info tells one set of places."""

    info: Info
    block: Block
    ground: Placement
    """Where phones would sound. `block.reach` says who reads it on the web, in mail and on TV."""
    expires: float
    worse: tuple["Statement", ...] = ()
    """The worse grades of the same warning that share places with it."""
    cut_out: tuple[Survey, ...] = ()
    """Parts of `ground` to which it does not apply."""
    translation: bool = False
    """It translates a Chinese info for the same places."""
    expiry_mistyped: bool = False
    """Its `expires` lies before `sent`, so it has the default lifetime."""
    out_of_proportion: bool = False
    """Its shape is far larger than the places that it names, which stand in for it."""

    def within(self, places: frozenset[str]) -> "Statement | None":
        """The statement for these townships alone, or None if it reaches none of them."""
        return None if self.block.reach.isdisjoint(places) else self.cut_to(places)

    def cut_to(self, places: frozenset[str]) -> "Statement":
        inside = [s for s in self.ground.surveys if not townships_of(s).isdisjoint(places)]
        ground = replace(
            self.ground,
            townships=self.ground.townships & places,
            surveys=inside,
            broadcastable=any(found.broadcastable for found in inside),
        )
        beyond = frozenset().union(*map(townships_of, inside)) - places
        cut_out = (*self.cut_out, survey(area_of(beyond))) if beyond else self.cut_out
        return replace(self, block=local_block(self.block, places), ground=ground, cut_out=cut_out)

    def moved_to(self, places: frozenset[str]) -> "Statement":
        """The same words for these whole townships, in place of its own area."""
        block = replace(self.block, townships=places, townships_by_area={}, places=(), sea=False)
        ground = place([area_of(places)])
        return replace(self, block=local_block(block, places), ground=ground, cut_out=())

    def by_coast(self) -> list["Statement"]:
        """One statement for each coast of a tsunami, with that coast's wave alone."""
        block = self.block
        coasts = {wave.place for wave in block.waves if not wave.observed}
        groups: defaultdict[str, list[Survey]] = defaultdict(list)
        for found in self.ground.surveys if block.hazard is Hazard.TSUNAMI else ():
            name = found.area.description
            groups[name if name in coasts or name.endswith("沿海地區") else ""].append(found)
        if len(groups) < 2:
            return [self]
        return [self._for_areas(own, groups.keys() - {name}) for name, own in groups.items()]

    def _for_areas(self, own: Sequence[Survey], other_coasts: set[str]) -> "Statement":
        ground = place([found.area for found in own])
        block = local_block(self.block, ground.townships)
        waves = tuple(wave for wave in self.block.waves if wave.place not in other_coasts)
        areas = tuple(dict.fromkeys(area_name(found, block.hazard) for found in own))
        places = tuple(name for name in block.places if name in areas)
        block = replace(block, waves=waves, areas=areas, places=places, local=False)
        return replace(self, block=block, ground=ground)


def statements_of(
    alert: Alert, *, default_lifetime: float = DEFAULT_LIFETIME, after_warning: bool | None = None
) -> list[Statement]:
    """In the order of the infos.

    `after_warning` says whether an earlier alert of the episode was a warning, which makes an
    Update's Past info a lifting. It is None if no earlier alert is known.
    """
    found = [
        statement
        for index, info in enumerate(paced(alert.infos))
        for statement in _of_info(
            alert, index, _lifts(alert, info, after_warning), default_lifetime
        )
    ]
    return _with_translations(_with_one_grade(found)) if len(found) > 1 else found


def in_episode(statements: list[Statement], facts: EpisodeFacts) -> list[Statement]:
    """Leave out the places where a warning is lifted, and where a lifting has nothing to lift."""
    if facts.warned is None and not facts.lifted:
        return statements
    kept: list[Statement | None] = []
    for statement in statements:
        block = statement.block
        # Under a worse grade that is for the web alone, it is still on phones.
        covered = block.reach | statement.ground.townships
        if block.lifted and facts.warned and block.reach - facts.warned:
            # Real Cancels list all 22 counties.
            kept.append(statement.within(facts.warned) if block.reach & facts.warned else statement)
        elif not block.lifted and covered & facts.lifted:
            if rest := covered - facts.lifted:
                kept.append(statement.cut_to(rest))
            if (over := block.reach & facts.lifted) and not (block.sea or statement.translation):
                kept.append(
                    Statement(
                        statement.info, lifted_block(block, over), _NO_GROUND, statement.expires
                    )
                )
        else:
            kept.append(statement)
    return list(filter(None, kept))


def _lifts(alert: Alert, info: Info, after_warning: bool | None) -> bool:
    if alert.msg_type is MsgType.CANCEL or info.all_clear:
        return True
    if alert.msg_type is not MsgType.UPDATE or info.urgency is not Urgency.PAST:
        return False
    if after_warning is None:
        return hazards.hazard_of(info) is not Hazard.OTHER or hazards.is_titled(info, "解除")
    return after_warning


def _of_info(alert: Alert, index: int, lifted: bool, lifetime: float) -> Iterator[Statement]:
    info = alert.infos[index]
    hazard = hazards.hazard_of(info)
    seas = [area for area in info.areas if hazard is Hazard.TYPHOON and _is_a_sea(area)]
    land = [area for area in info.areas if not (seas and _is_a_sea(area))]
    ground, listed = place(land), listed_townships(info)[0]
    named = _named_instead(ground, listed)
    if named:
        ground = replace(place([area_of(named)]), findings=(*ground.findings, _too_large(info)))
    block = block_of(alert, index, ground.surveys, ground.townships | listed, lifted=lifted)
    mistyped = bool(info.expires and info.expires < alert.sent) and not lifted
    if lifted and info.expires and info.expires <= alert.sent:
        expires = alert.sent.timestamp() + _LIFTING_LIFETIME
    elif info.expires and not mistyped:
        expires = info.expires.timestamp()
    else:
        least = _TSUNAMI_LIFETIME if hazard is Hazard.TSUNAMI else 0
        expires = (block.starts or alert.sent).timestamp() + max(lifetime, least)
    if land or listed or not seas:
        yield Statement(
            info, block, ground, expires, expiry_mistyped=mistyped, out_of_proportion=bool(named)
        )
    if seas:
        shores: dict[str, frozenset[str]] = {}
        surveys = list(map(survey, seas))
        for sea in surveys:
            name = sea.area.description
            shores[name] = shores.get(name, frozenset()) | shore_of(sea)
        findings = tuple(finding for sea in surveys for finding in sea.findings)
        at_sea = replace(_NO_GROUND, findings=findings)
        yield Statement(info, sea_block(block, shores), at_sea, expires, expiry_mistyped=mistyped)


def _is_a_sea(area: Area) -> bool:
    """The specification gives seas no geocode. A polygon that is named as a township is land."""
    return not area.geocodes and not is_a_place(area.description)


def _named_instead(ground: Placement, listed: frozenset[str]) -> frozenset[str]:
    """The places that an info names, if its shapes are far larger: a radius typed in metres."""
    if not any(found.figures for found in ground.surveys):
        return frozenset()
    named = listed.union(
        *(townships_named(found.area.description) for found in ground.surveys),
        *(inside for found in ground.surveys for inside in found.codes.values()),
    )
    return named if named and out_of_proportion(ground.surveys, named) else frozenset()


def _too_large(info: Info) -> Finding:
    return Finding(
        FindingLevel.WARNING,
        "shape-out-of-proportion",
        "The shapes of this <info> are far larger than the places that it names. Those places "
        "are used instead, and its broadcast is held.",
        info.areas[0].line,
        "CAP 1.2 §3.2.4",
        "Give a circle's radius in kilometres, and check each coordinate.",
    )


def _subject(statement: Statement) -> Hashable:
    """Equal for the grades of one warning. It differs for two things, such as two dams."""
    block = statement.block
    if block.hazard is Hazard.OTHER:
        own = (*statement.info.values("CMAMtext"), *statement.info.values("TVtext"))
        words = "\n".join((block.title, *own, *(section.text for section in block.sections)))
        return block.chinese, block.event, words.translate(str.maketrans("", "", "紫紅橙黃綠"))
    return block.chinese, block.hazard, block.hazard is Hazard.THUNDERSTORM and block.title


def _with_one_grade(statements: list[Statement]) -> list[Statement]:
    """Give a place that is under two grades of one warning the worse one."""
    under: defaultdict[tuple[Hashable, str], list[Statement]] = defaultdict(list)
    subjects = {s: _subject(s) for s in statements if not (s.block.lifted or s.block.past)}
    for statement, subject in subjects.items():
        for township in statement.block.townships:
            under[subject, township].append(statement)

    def graded(milder: Statement) -> Statement:
        rivals = (s for code in milder.block.reach for s in under[subjects[milder], code])
        worse = [s for s in dict.fromkeys(rivals) if _outranks(s, milder)]
        if not worse:
            return milder
        surveys = [found for s in worse if _goes_as_far(s, milder) for found in s.ground.surveys]
        rest = milder.block.reach.difference(*map(whole_townships_of, surveys))
        block = milder.block
        if not rest:
            block = replace(block, townships=frozenset(), shore=frozenset())
        elif rest != block.reach:
            named = block.counties_named
            block = replace(local_block(block, rest), local=False, counties_named=named)
        return replace(milder, block=block, worse=tuple(worse))

    return [graded(s) if s in subjects else s for s in statements]


def _outranks(worse: Statement, milder: Statement) -> bool:
    """Whether the worse grade applies for the whole time of the milder one."""
    starts = worse.block.starts
    return (
        worse.block.level.rank > milder.block.level.rank
        and worse.expires >= milder.expires
        and (starts is None or (milder.block.starts is not None and starts <= milder.block.starts))
    )


def _goes_as_far(worse: Statement, milder: Statement) -> bool:
    """Whether the worse grade goes to the web and to TV if the milder one does."""

    def outlets(info: Info) -> set[str]:
        media = {pair.medium for value in info.values("CHANNEL") for pair in parse_channel(value)}
        tv = {"TV"} if info.parameter("TVtext") else set()
        return (media or {WEB}) - {CELL_BROADCAST} | tv

    return outlets(milder.info) <= outlets(worse.info)


def _with_translations(statements: list[Statement]) -> list[Statement]:
    chinese = [s.block for s in statements if s.block.chinese]

    def is_translation(block: Block) -> bool:
        alike = [
            own
            for own in chinese
            if (own.lifted, own.sea) == (block.lifted, block.sea)
            and own.level.rank >= block.level.rank
            and (own.hazard is block.hazard or Hazard.OTHER in (own.hazard, block.hazard))
        ]
        return bool(alike) and not block.reach.difference(*(own.reach for own in alike))

    return [
        replace(s, translation=True) if not s.block.chinese and is_translation(s.block) else s
        for s in statements
    ]
