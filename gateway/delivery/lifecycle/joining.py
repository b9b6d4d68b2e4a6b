"""Finds the episode that an arriving alert belongs to, and what that adds to its reading."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from zoneinfo import ZoneInfo

from channel_adapters import Channel, Hazard
from gateway.alerts.bulletin.episode_facts import EpisodeFacts
from gateway.alerts.cap.model import MsgType, Status
from gateway.alerts.cap.reader import read
from gateway.delivery.lifecycle.episode import LEEWAY, Episode
from gateway.delivery.lifecycle.history import by_partner, still_shown
from gateway.routing.route import Route
from gateway.store.queries import alerts
from gateway.store.records import ChainMember, Citation, Delivery
from gateway.store.schema import AlertState
from gateway.store.transaction import Transaction

_HEARD_FROM_WITHIN = 24 * 3600
"""Seconds. The agency's event numbers recur each year."""
_TEXTS_COMPARED = 20


def citations_of(route: Route) -> list[Citation]:
    """Only an Update or a lifting ends alerts, and only those of its own agency."""
    alert = route.alert
    if correction := route.facts.correction:
        return [Citation.of(alert.sender, correction.identifier, correction.sent)]
    follows = alert.msg_type is MsgType.UPDATE or alert.lifts
    if not follows or alert.status not in (Status.ACTUAL, Status.EXERCISE):
        return []
    own = (ref for ref in alert.references if route.speaks_for(ref.sender))
    return sorted({Citation.of(ref.sender, ref.identifier, ref.sent.timestamp()) for ref in own})


def join(
    tx: Transaction, route: Route, member: ChainMember, *, known: bool
) -> tuple[int, list[ChainMember]]:
    """Put the alert in its chain. Returns the chain, and the alerts that are in it already."""
    if known or member.cites:
        cited = [member.citation, *(Citation(*cited) for cited in member.cites)]
        chain = alerts.join_chains(tx, cited, LEEWAY, member.id)
        others = alerts.members_of(tx, chain)
    else:
        chain, others = member.id, []
        alerts.add_member(tx, member.citation, chain)
    if member.event_number:
        orphan = Episode([*others, member]).is_orphan(member)
        if more := set(_chains_by_number(tx, route, member, orphan)) - {chain}:
            chain = alerts.merge_chains(tx, {chain, *more})
            others = alerts.members_of(tx, chain)
    return chain, others


def _chains_by_number(
    tx: Transaction, route: Route, member: ChainMember, orphan: bool
) -> Iterator[int]:
    """A bulletin was missed: this one's references lead nowhere, or those of a later one did."""
    near = alerts.with_event_number(tx, member, _HEARD_FROM_WITHIN)
    for chain in {other.chain for other in near if route.speaks_for(other.sender)}:
        episode = Episode(alerts.members_of(tx, chain))
        members = episode.members.values()
        numbered = [m for m in members if m.event_number == member.event_number]
        lifted = any(m.lifts and m.sent < member.sent for m in members) and not any(
            map(_warns, members)
        )
        follows = orphan and not lifted and any(m.sent <= member.sent for m in numbered)
        if follows or any(m.sent > member.sent and episode.is_orphan(m) for m in numbered):
            yield chain


def like_alerts(
    tx: Transaction, route: Route, episode: Episode, member: ChainMember
) -> list[ChainMember]:
    """If it follows nothing known: its agency's alerts of that event, in force at its places."""
    infos = route.alert.infos
    if route.gate or not infos or not episode.is_orphan(member) or episode.before(member):
        return []
    found = alerts.in_force_like(tx, member, infos[0].event, route.whole.hazard)
    apart = (m for m in found if m.id not in episode.members and route.speaks_for(m.sender))
    return [m for m in apart if m.coverage.meets(member.coverage)]


def facts_for(
    tx: Transaction,
    route: Route,
    episode: Episode,
    member: ChainMember,
    like: Sequence[ChainMember],
    history: Sequence[Delivery],
) -> EpisodeFacts:
    """Say what the alerts that it follows, and those `like` it, add to its reading."""
    if route.facts.correction:
        return route.facts
    earlier = episode.before(member)
    warnings = list(filter(_warns, earlier))
    ends = any(s.block.lifted or s.block.past for s in route.as_written) or route.lifts
    facts = EpisodeFacts(
        warning_texts=_texts_of(tx, route, [*earlier, *like] if ends else []),
        left_land_warning=_left_land_warning(route, warnings),
    )
    if not (ends and earlier):
        return facts
    warned = frozenset[str]().union(*(m.coverage.reach - m.facts.lifted for m in warnings))
    carriers = by_partner(row for row in history if row.channel is Channel.CELL_BROADCAST)
    on_air = (row.shown for rows in carriers.values() for row in still_shown(rows))
    return replace(
        facts,
        after_warning=any(m.coverage.warns for m in earlier),
        warned=None if any(m.coverage.unplaced for m in warnings) else warned,
        rung=warned & frozenset[str]().union(*(one.townships if one else warned for one in on_air)),
        warning_missed=episode.cites_a_missed_alert(member),
        lifts_published=alerts.any_on_website(tx, [m.id for m in earlier]),
    )


def _texts_of(tx: Transaction, route: Route, members: Sequence[ChainMember]) -> frozenset[str]:
    """What these alerts said on phones, if the new one has a text to compare with that."""
    if not any(info.parameter("CMAMtext") for info in route.alert.infos):
        return frozenset()
    compared = [m for m in members if not m.lifts][-_TEXTS_COMPARED:]
    stored = (alerts.by_id(tx, member.id) for member in compared)
    return frozenset[str]().union(*(_texts_in(alert.body, alert.zone) for alert in stored))


@lru_cache(_TEXTS_COMPARED)
def _texts_in(body: bytes, zone: str) -> frozenset[str]:
    """Remembered, so that after a dry run the write transaction need not read them again."""
    infos = read(body, zone=ZoneInfo(zone)).alert.infos
    written = (text for info in infos if not info.all_clear for text in info.values("CMAMtext"))
    return frozenset("".join(text.split()) for text in written)


def _left_land_warning(route: Route, warnings: Sequence[ChainMember]) -> frozenset[str]:
    blocks = [statement.block for statement in route.as_written]
    if not any(block.hazard is Hazard.TYPHOON and not block.lifted for block in blocks):
        return frozenset()
    before = frozenset[str]().union(*(m.coverage.warned for m in warnings))
    return before.difference(*(block.townships for block in blocks))


def _warns(member: ChainMember) -> bool:
    return member.state is AlertState.LIVE and not (member.lifts or member.facts.correction)
