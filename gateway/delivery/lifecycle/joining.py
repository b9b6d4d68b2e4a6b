"""Finds the episode that an arriving alert belongs to, and what that adds to its reading."""

from collections.abc import Iterator, Sequence

from channel_adapters import Channel, Hazard
from gateway.alerts.bulletin.episode_facts import EpisodeFacts
from gateway.alerts.cap.model import MsgType, Status
from gateway.delivery.lifecycle.episode import LEEWAY, Episode
from gateway.delivery.lifecycle.history import by_partner, still_shown
from gateway.delivery.lifecycle.stored_alerts import reread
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


def like_alerts(tx: Transaction, route: Route, member: ChainMember) -> list[ChainMember]:
    """The earlier alerts of its agency and event that are in force at one of its places."""
    if not route.alert.infos:
        return []
    found = alerts.in_force_like(tx, member, route.alert.infos[0].event, route.whole.hazard)
    return [m for m in found if route.speaks_for(m.sender) and m.coverage.meets(member.coverage)]


def facts_for(
    tx: Transaction,
    route: Route,
    earlier: Sequence[ChainMember],
    like: Sequence[ChainMember],
    history: Sequence[Delivery],
) -> EpisodeFacts:
    """`earlier` are the alerts of its episode that it follows; `like` those that it may mean."""
    if route.facts.correction:
        return route.facts
    warnings = list(filter(_warns, earlier))
    ends = any(s.block.lifted or s.block.past for s in route.as_written) or route.lifts
    texts = frozenset[str]()
    if ends and any(info.parameter("CMAMtext") for info in route.alert.infos):
        compared = [m for m in (*earlier, *like) if not m.lifts][-_TEXTS_COMPARED:]
        infos = (info for m in compared for info in reread(alerts.by_id(tx, m.id)).infos)
        written = (text for info in infos if not info.all_clear for text in info.values("CMAMtext"))
        texts = frozenset("".join(text.split()) for text in written)
    if not earlier:
        return EpisodeFacts(warning_texts=texts)
    left = frozenset[str]()
    if any(s.block.hazard is Hazard.TYPHOON and not s.block.lifted for s in route.as_written):
        left = left.union(*(m.coverage.warned for m in warnings))
        left = left.difference(*(s.block.townships for s in route.as_written))
    if not ends:
        return EpisodeFacts(left_land_warning=left)
    warned = frozenset[str]().union(*(m.coverage.reach - m.facts.lifted for m in warnings))
    carriers = by_partner(row for row in history if row.channel is Channel.CELL_BROADCAST)
    on_air = (row.shown for rows in carriers.values() for row in still_shown(rows))
    return EpisodeFacts(
        after_warning=any(m.coverage.warns for m in earlier),
        warned=None if any(m.coverage.unplaced for m in warnings) else warned,
        rung=warned & frozenset[str]().union(*(one.townships if one else warned for one in on_air)),
        warning_texts=texts,
        left_land_warning=left,
        lifts_published=alerts.any_on_website(tx, [m.id for m in earlier]),
    )


def _warns(member: ChainMember) -> bool:
    return member.state is AlertState.LIVE and not (member.lifts or member.facts.correction)
