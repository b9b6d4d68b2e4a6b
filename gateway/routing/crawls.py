"""Which infos go to TV, and in what words."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import groupby

from channel_adapters import Channel, Hazard
from gateway.alerts.bulletin.hazards import is_titled
from gateway.alerts.bulletin.statements import Statement
from gateway.alerts.cap.channel import ChannelPair
from gateway.alerts.cap.decoding import looks_garbled
from gateway.alerts.cap.model import Status
from gateway.routing.reasons import Reason
from gateway.routing.route import Item, Route, Statements, blocks_of, live
from gateway.routing.texts import own_text, stock_crawl

_GRADED_BY_COLOUR = (Hazard.RAINFALL, Hazard.THUNDERSTORM)
"""A reservoir's routine release is red too, so colour alone puts no other hazard on TV."""


def crawls(
    route: Route,
    chosen: Mapping[Statement, tuple[Collection[Channel], Sequence[ChannelPair]]],
    ruled: Collection[int],
) -> Iterator[Item]:
    """`chosen` has each statement's channels, and `ruled` the infos that a rule sends to phones."""
    # One that is placed and reaches nobody lies wholly under a worse grade.
    told = (s for s in live(chosen) if s.block.reach or s.block.sea or not s.block.placed)
    for index, group in groupby(told, key=lambda statement: statement.block.index):
        statements = tuple(group)  # a typhoon's land and its seas share one crawl
        channels, pairs = chosen[statements[0]]
        if reason := _why(
            route, statements[0], Channel.TV in channels, bool(pairs), index in ruled
        ):
            yield from _worded(route, statements, reason)


def _why(
    route: Route, statement: Statement, selected: bool, by_channel: bool, ruled: bool
) -> Reason | None:
    settings, info, block = route.setup.routing, statement.info, statement.block
    if selected and by_channel and info.parameter("TVtext"):
        return Reason.CHANNEL_PARAMETER
    grade = block.level if block.hazard in _GRADED_BY_COLOUR else info.severity
    if selected and not by_channel and grade.rank >= settings.default_tv_severity.rank:
        return Reason.DEFAULT_CHANNELS
    if ruled:
        return Reason.RULE
    if Channel.TV in settings.default_channels and is_titled(info, *settings.always_on_tv):
        return Reason.ALWAYS_ON_TV
    return None


def _worded(route: Route, statements: Statements, reason: Reason) -> Iterator[Item]:
    templates = route.setup.templates
    written = list(filter(None, statements[0].info.values("TVtext")))
    readable = [text for text in written if not looks_garbled(text)]
    for own in readable:
        text, notes = own_text(templates, own, exercise=route.alert.status is Status.EXERCISE)
        yield Item(Channel.TV, 0, statements, reason, text, notes=tuple(notes))
    garbled = len(readable) < len(written)
    if garbled or not (written or statements[0].translation):
        text, notes = stock_crawl(templates, route.bulletin(blocks_of(statements)))
        if garbled:
            notes.insert(0, "TVtext is garbled; a template stands in")
        yield Item(Channel.TV, 0, statements, reason, text, stock=True, notes=tuple(notes))
