"""Reads CHANNEL for each info, and gathers what each channel gets."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from channel_adapters import Channel
from gateway.alerts.cap.channel import ChannelPair, parse_channel
from gateway.alerts.cap.findings import Finding, FindingLevel
from gateway.alerts.cap.model import Alert, Info, Scope
from gateway.config.setup import Setup
from gateway.routing.reasons import Reason
from gateway.routing.route import Item, Route
from gateway.routing.texts import asked_broadcasts, crawls, ruled_broadcasts

_READ_AT_LEISURE = (Channel.WEB, Channel.EMAIL)


def route(
    alert: Alert, setup: Setup, now: float, allowed: Collection[Channel] = frozenset(Channel)
) -> Route:
    """`allowed` are the channels that the alert's source may use."""
    result = Route(alert, setup, now)
    result.findings += _findings(result)
    if result.gate:
        return result

    chosen = {
        index: _selected(result, alert.infos[index])
        for index in result.every_info
        if result.expiry((index,)) > now
    }
    # The web comes first: whether the alert has a page is part of what templates are told.
    for channel in (*_READ_AT_LEISURE, Channel.TV, Channel.CELL_BROADCAST):
        items = _merged(
            item
            for index, (channels, pairs) in chosen.items()
            for item in _items(result, channel, index, channel in channels, pairs)
        )
        if channel in allowed:
            result.items += items
        elif items:
            result.forbidden_channels.add(channel)
    return result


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


def _selected(route: Route, info: Info) -> tuple[Collection[Channel], list[ChannelPair]]:
    """The info's channels, and those of its CHANNEL pairs whose medium is known."""
    settings = route.setup.routing
    if route.alert.scope is not Scope.PUBLIC:
        return _READ_AT_LEISURE, []
    written = (pair for value in info.values("CHANNEL") for pair in parse_channel(value))
    if pairs := [pair for pair in written if pair.medium in settings.media]:
        return {channel for pair in pairs for channel in settings.media[pair.medium]}, pairs
    if info.severity.rank < settings.default_tv_severity.rank:
        return settings.default_channels - {Channel.TV}, []
    return settings.default_channels, []


def _items(
    route: Route, channel: Channel, index: int, selected: bool, pairs: list[ChannelPair]
) -> Iterator[Item]:
    public = route.alert.scope is Scope.PUBLIC
    reason = Reason.CHANNEL_PARAMETER if pairs else Reason.DEFAULT_CHANNELS
    if channel is Channel.CELL_BROADCAST:
        if selected:
            yield from asked_broadcasts(route, index, pairs)
        elif public:
            yield from ruled_broadcasts(route, index)
    elif selected and channel is Channel.TV:
        yield from crawls(route, index, reason)
    elif selected:
        yield Item(channel, 0, (index,), reason if public else Reason.NAMED_AUDIENCE)


def _merged(items: Iterator[Item]) -> list[Item]:
    """Each distinct text goes out once, with the areas of all the infos that carry it."""
    alike: dict[object, list[Item]] = {}
    for item in items:
        alike.setdefault((item.text, item.message_id, item.holds), []).append(item)
    return [
        group[0]
        if number == 0 and len(group) == 1
        else replace(
            group[0],
            number=number,
            infos=tuple(dict.fromkeys(index for item in group for index in item.infos)),
        )
        for number, group in enumerate(alike.values())
    ]
