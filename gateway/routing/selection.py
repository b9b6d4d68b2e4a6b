"""Reads CHANNEL for each info, and gathers what each channel gets."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from channel_adapters import Channel
from gateway.alerts.bulletin.episode_facts import NO_FACTS, EpisodeFacts
from gateway.alerts.bulletin.present import importance
from gateway.alerts.bulletin.statements import Statement
from gateway.alerts.cap.channel import ChannelPair, parse_channel
from gateway.alerts.cap.findings import Finding, FindingLevel
from gateway.alerts.cap.model import Scope
from gateway.config.setup import Setup
from gateway.pacing import paced
from gateway.routing import corrections
from gateway.routing.broadcasts import asked_broadcasts, ruled_broadcasts
from gateway.routing.crawls import crawls
from gateway.routing.reasons import Reason
from gateway.routing.route import Copy, Item, Route

READ_AT_LEISURE = (Channel.WEB, Channel.EMAIL)
"""These get a whole alert as one message. The others get its short texts."""

_Selection = tuple[Collection[Channel], list[ChannelPair]]


def route(copy: Copy, setup: Setup, now: float, facts: EpisodeFacts = NO_FACTS) -> Route:
    result = Route(copy, setup, now, facts)
    result.findings += _findings(result)
    if result.gate:
        return result
    if facts.correction:
        result.items += corrections.items_of(result, facts.correction)
        result.published = result.public and bool(result.on(Channel.WEB))
        return result
    chosen = {statement: _selected(result, statement) for statement in result.statements}
    # The web comes first: whether the alert has a page is part of what templates are told.
    for channel in READ_AT_LEISURE:
        _add(result, _pages(result, channel, chosen))
    result.published |= result.public and bool(result.on(Channel.WEB))
    if copy.alert.scope is Scope.PUBLIC:
        broadcasts = _merged(_broadcasts(result, chosen))
        ruled = {index for item in broadcasts if item.reason is Reason.RULE for index in item.infos}
        _add(result, _merged(crawls(result, chosen, ruled)))
        _add(result, broadcasts)
    return result


def _add(route: Route, items: Iterable[Item]) -> None:
    for item in items:
        if item.statements[0].expires > route.now:
            (route.items if item.channel in route.copy.channels else route.forbidden).append(item)


def _findings(route: Route) -> Iterator[Finding]:
    """Those that depend on the clock or the config, which the reader cannot know."""
    skew = route.setup.routing.clock_skew
    ahead = route.alert.sent.timestamp() - route.now
    if ahead > skew:
        yield Finding(
            FindingLevel.WARNING,
            "sent-in-future",
            f"<sent> lies {ahead:.0f} s ahead of the gateway's clock; {skew:g} s are allowed",
            fix="Set the sender's clock, and check the time zone.",
        )
    for sender in dict.fromkeys(reference.sender for reference in route.alert.references):
        if not route.speaks_for(sender):
            yield Finding(
                FindingLevel.NOTE,
                "reference-other-sender",
                f"<references> names an alert from {sender}, on which this one has no effect",
                fix="If both senders are one agency, list them in routing.agencies.",
            )


def _selected(route: Route, statement: Statement) -> _Selection:
    """The info's channels, and those of its CHANNEL pairs whose medium is known."""
    settings = route.setup.routing
    if route.alert.scope is not Scope.PUBLIC:
        return READ_AT_LEISURE, []
    written = (pair for value in statement.info.values("CHANNEL") for pair in parse_channel(value))
    if pairs := [pair for pair in written if pair.medium in settings.media]:
        return {channel for pair in pairs for channel in settings.media[pair.medium]}, pairs
    return settings.default_channels, []


def _pages(route: Route, channel: Channel, chosen: dict[Statement, _Selection]) -> Iterator[Item]:
    """Several infos make one web entry and one mail."""
    own = tuple(
        s for s, (channels, _) in chosen.items() if channel in channels and s.expires > route.now
    )
    if not own:
        return
    if route.alert.scope is not Scope.PUBLIC:
        reason = Reason.NAMED_AUDIENCE
    else:
        reason = Reason.CHANNEL_PARAMETER if chosen[own[0]][1] else Reason.DEFAULT_CHANNELS
    yield Item(channel, 0, own, reason)


def _broadcasts(route: Route, chosen: dict[Statement, _Selection]) -> Iterator[Item]:
    # A sea is not broadcast. If CHANNEL asks for phones and names no land, an operator decides.
    on_land = {statement.block.index for statement in chosen if not statement.block.sea}
    for statement, (channels, pairs) in paced(chosen.items()):
        if Channel.CELL_BROADCAST not in channels:
            if not statement.block.sea:
                yield from ruled_broadcasts(route, statement)
        elif not (statement.block.sea and statement.block.index in on_land):
            yield from asked_broadcasts(route, statement, pairs)


def _merged(items: Iterable[Item]) -> list[Item]:
    """Each distinct text goes out once, with the areas of all the infos that carry it.

    The most urgent come first. Texts that have expired are numbered too, so that a number means
    the same text at any time.
    """
    alike: dict[object, list[Item]] = {}
    for item in items:
        sameness = (item.text, item.message_id, item.holds, item.statements[0].expires)
        alike.setdefault(sameness, []).append(item)
    merged = [
        replace(
            group[0],
            number=number,
            statements=tuple(dict.fromkeys(s for item in group for s in item.statements)),
        )
        for number, group in enumerate(alike.values())
    ]
    return sorted(
        merged, key=lambda item: max(importance(s.block) for s in item.statements), reverse=True
    )
