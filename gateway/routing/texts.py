"""The short texts of one info, for phones and for TV, and what holds a broadcast back."""

from collections.abc import Iterator, Sequence

from channel_adapters import Channel
from channel_adapters.cell_broadcast.pages import cut, fits
from gateway.alerts.cap.channel import ChannelPair
from gateway.alerts.cap.decoding import looks_garbled
from gateway.alerts.cap.model import Info, Status
from gateway.config.settings import RoutingSettings, RuleSettings
from gateway.config.templates import noting_fallbacks
from gateway.config.values import TAIWAN_MESSAGE_IDS, matches_sender
from gateway.routing.reasons import Reason
from gateway.routing.route import Item, Route

_BROADCAST_TEMPLATE = "cell_broadcast/text.txt"
_CRAWL_TEMPLATE = "tv/text.txt"


def event_names(info: Info) -> set[str]:
    return {info.event.lower(), *(code.value.lower() for code in info.event_codes)}


def crawls(route: Route, index: int, reason: Reason) -> Iterator[Item]:
    if _lifted(route, index):
        return
    if reason is Reason.DEFAULT_CHANNELS:
        yield _crawl(route, index, reason, None)
        return
    for text in filter(None, route.alert.infos[index].values("TVtext")):
        if looks_garbled(text):
            yield _crawl(route, index, reason, None, "TVtext is garbled; a template stands in")
        else:
            yield _crawl(route, index, reason, text)


def asked_broadcasts(route: Route, index: int, pairs: Sequence[ChannelPair]) -> Iterator[Item]:
    settings = route.setup.routing
    asking = (pair for pair in pairs if Channel.CELL_BROADCAST in settings.media[pair.medium])
    known = [found for pair in asking if (found := _message_id(pair, settings)) is not None]
    message_id = known[0] if known else settings.fallback_message_id
    holds = [] if known else [Reason.UNKNOWN_SUB_CODE]

    def broadcast(text: str | None, *more_holds: Reason) -> Item:
        why = Reason.CHANNEL_PARAMETER
        return _broadcast(route, index, why, message_id, text, [*more_holds, *holds])

    texts = [text for text in route.alert.infos[index].values("CMAMtext") if text]
    for text in texts:
        yield broadcast(None, Reason.TEXT_GARBLED) if looks_garbled(text) else broadcast(text)
    if not texts and not _lifted(route, index):
        yield broadcast(None, Reason.TEXT_MISSING)


def ruled_broadcasts(route: Route, index: int) -> Iterator[Item]:
    """The first rule that matches. No rule sounds phones for an all-clear."""
    for rule in route.setup.config.settings.rules:
        if _matches(rule, route, index) and not _lifted(route, index):
            yield _broadcast(route, index, Reason.RULE, rule.message_id, None, [], rule)
            return


def _lifted(route: Route, index: int) -> bool:
    return route.lifts or route.alert.infos[index].all_clear


def _message_id(pair: ChannelPair, settings: RoutingSettings) -> int | None:
    if pair.sub_code in settings.message_ids:
        return settings.message_ids[pair.sub_code]
    # Inferred: 130911 is medium 13 followed by identifier 0911.
    digits = pair.sub_code.removeprefix(pair.medium)
    if len(digits) == 4 < len(pair.sub_code) and digits.isdecimal():
        return int(digits) if int(digits) in TAIWAN_MESSAGE_IDS else None
    return None


def _matches(rule: RuleSettings, route: Route, index: int) -> bool:
    info = route.alert.infos[index]
    return (
        matches_sender(rule.senders, route.alert.sender)
        and not rule.events.isdisjoint(event_names(info))
        and (rule.min_severity is None or info.severity.rank >= rule.min_severity.rank)
        and (rule.urgencies is None or info.urgency in rule.urgencies)
        and (rule.areas is None or not rule.areas.isdisjoint(route.placements[index].townships))
    )


def _crawl(route: Route, index: int, reason: Reason, own: str | None, *notes: str) -> Item:
    text, fallbacks = _final_text(route, index, own, _CRAWL_TEMPLATE, _CRAWL_TEMPLATE)
    return Item(Channel.TV, 0, (index,), reason, text, notes=(*notes, *fallbacks))


def _broadcast(
    route: Route,
    index: int,
    reason: Reason,
    message_id: int,
    own: str | None,
    holds: list[Reason],
    rule: RuleSettings | None = None,
) -> Item:
    settings = route.setup.routing
    template = rule.template if rule else _BROADCAST_TEMPLATE
    text, notes = _final_text(route, index, own, template, _BROADCAST_TEMPLATE)
    if rule:
        notes.append(f"selected by the rule {rule.name}")
    if own is None and Reason.TEXT_GARBLED not in holds and looks_garbled(text):
        holds.append(Reason.TEXT_GARBLED)
    if not route.placements[index].broadcastable:
        holds.insert(0, Reason.NO_USABLE_AREA)
    if not fits(text):
        whole, text = text, cut(text)
        notes.append(f"the text was cut from {len(whole)} to {len(text)} characters")
        if settings.long_text == "hold":
            holds.append(Reason.TEXT_TOO_LONG)
    age = route.now - route.alert.sent.timestamp()
    if age > settings.hold_after:
        holds.append(Reason.SENT_LONG_AGO)
    elif -age > settings.clock_skew:
        holds.append(Reason.SENT_IN_FUTURE)
    if route.alert.sent.timestamp() < route.setup.restored_at:
        holds.append(Reason.SENT_BEFORE_RESTORE)
    channel = Channel.CELL_BROADCAST
    return Item(channel, 0, (index,), reason, text, message_id, tuple(holds), tuple(notes))


def _final_text(
    route: Route, index: int, own: str | None, template: str, built_in: str
) -> tuple[str, list[str]]:
    """The agency's own text or else the template's, marked if it is an exercise; and notes."""
    templates = route.setup.templates
    with noting_fallbacks() as notes:
        if own is None:
            bulletin = route.bulletin((index,))
            values = {"bulletin": bulletin, "block": bulletin.blocks[0]}
            try:
                own = templates.render(template, **values).strip()
            except Exception as error:
                notes.append(f"template {template} failed ({error!r}); {built_in} was used")
                own = templates.render(built_in, **values).strip()
        if route.alert.status is Status.EXERCISE:
            own = templates.render("message/exercise.txt", text=own).strip()
    return own, notes
