"""Which infos go to phones, in what words, and what holds a broadcast back for every carrier."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from channel_adapters import Channel
from channel_adapters.cell_broadcast.pages import cut, fits
from gateway.alerts.bulletin.hazards import event_names
from gateway.alerts.bulletin.statements import Statement
from gateway.alerts.cap.channel import ChannelPair
from gateway.alerts.cap.decoding import looks_garbled
from gateway.alerts.cap.model import Status
from gateway.config.settings import RoutingSettings, RuleSettings
from gateway.config.values import TAIWAN_MESSAGE_IDS, matches_sender
from gateway.routing.reasons import Reason
from gateway.routing.route import Item, Route
from gateway.routing.texts import BROADCAST_TEMPLATE, own_text, stock_text

_SECOND_LANGUAGE_IDS = frozenset({919, *range(4383, 4394)})
"""A phone takes these only if its owner has chosen that language."""
_SAYS_IT_IS_OVER = re.compile("解除|取消|結束|all.?clear|lifted|cancel", re.IGNORECASE)
_OPENING = 16
"""A text for phones says what it is within this many characters at its start."""


def asked_broadcasts(
    route: Route, statement: Statement, pairs: Sequence[ChannelPair]
) -> Iterator[Item]:
    """The broadcasts of an info whose CHANNEL asks for phones."""
    settings = route.setup.routing
    asking = (pair for pair in pairs if Channel.CELL_BROADCAST in settings.media[pair.medium])
    known = [found for pair in asking if (found := _message_id(pair, settings)) is not None]
    message_id = known[0] if known else settings.fallback_message_id
    holds: tuple[Reason, ...] = () if known else (Reason.UNKNOWN_SUB_CODE,)
    if not (statement.info.parameter("CMAMtext") or statement.block.lifted):
        holds = (Reason.TEXT_MISSING, *holds)
    draft = Item(
        Channel.CELL_BROADCAST, 0, (), Reason.CHANNEL_PARAMETER, message_id=message_id, holds=holds
    )
    items = list(
        _worded(route, statement, draft, None if statement.block.lifted else BROADCAST_TEMPLATE)
    )
    yield from items or (ruled_broadcasts(route, statement) if statement.block.lifted else ())


def ruled_broadcasts(route: Route, statement: Statement) -> Iterator[Item]:
    """The broadcasts of an info for which the first matching rule selects phones."""
    rules = route.setup.config.settings.rules
    rule = next((rule for rule in rules if _matches(rule, route, statement)), None)
    if rule is None:
        return
    if statement.block.lifted:
        # A lifting goes where its warning rang.
        rung = route.facts.rung
        there = statement.within(rung) if statement.block.placed else statement.moved_to(rung)
        if there is None:
            return
        statement = there
    notes = (f"selected by the rule {rule.name}",)
    draft = Item(
        Channel.CELL_BROADCAST, 0, (), Reason.RULE, message_id=rule.message_id, notes=notes
    )
    template = BROADCAST_TEMPLATE if statement.block.lifted else rule.template
    yield from _worded(route, statement, draft, template)


def _worded(
    route: Route, statement: Statement, draft: Item, template: str | None
) -> Iterator[Item]:
    """The agency's own texts or, if none is usable, the template's text for each coast."""
    if statement.translation and draft.message_id not in _SECOND_LANGUAGE_IDS:
        return  # it would ring the same phones twice
    templates, exercise = route.setup.templates, route.alert.status is Status.EXERCISE
    written = [text for text in statement.info.values("CMAMtext") if text]
    if statement.block.lifted:
        written = [text for text in written if _is_a_lifting(route, statement, text)]
    readable = [text for text in written if not looks_garbled(text)]
    for own in readable:
        yield _finished(route, statement, draft, *own_text(templates, own, exercise=exercise))
    if garbled := len(readable) < len(written):
        draft = replace(draft, holds=(Reason.TEXT_GARBLED, *draft.holds))
    elif written or template is None:
        return
    for coast in statement.by_coast():
        bulletin = route.bulletin([coast.block])
        text, notes = stock_text(
            templates, bulletin, template or BROADCAST_TEMPLATE, BROADCAST_TEMPLATE
        )
        holds = draft.holds
        if not garbled and looks_garbled(text):
            holds = (*holds, Reason.TEXT_GARBLED)
        yield _finished(route, coast, replace(draft, stock=True, holds=holds), text, notes)


def _is_a_lifting(route: Route, statement: Statement, text: str) -> bool:
    """Whether a lifting's text is its own. Some are copies of the warning: "evacuate now"."""
    facts = route.facts
    if not statement.ground.surveys and statement.info.areas:
        return False  # it stands for places that a later message has lifted
    if (
        facts.warned is not None
        and statement.block.reach
        and not statement.block.reach & facts.warned
    ):
        return False  # nobody there is still warned
    if "".join(text.split()) in facts.warning_texts:
        return False
    if facts.after_warning and not facts.warning_missed:
        return True
    marked = statement.info.all_clear or statement.block.past
    return bool(_SAYS_IT_IS_OVER.search(text if marked else text[:_OPENING]))


def _finished(route: Route, statement: Statement, draft: Item, text: str, notes: list[str]) -> Item:
    holds = list(draft.holds)
    notes = [*notes, *draft.notes]
    if not statement.ground.broadcastable:
        holds.insert(0, Reason.NO_USABLE_AREA)
    if statement.out_of_proportion:
        holds.insert(0, Reason.AREA_OUT_OF_PROPORTION)
    if not fits(text):
        whole, text = text, cut(text)
        notes.append(f"the text was cut from {len(whole)} to {len(text)} characters")
        if route.setup.routing.long_text == "hold":
            holds.append(Reason.TEXT_TOO_LONG)
    if statement.expiry_mistyped:
        holds.append(Reason.EXPIRES_BEFORE_SENT)
    holds += _holds_for_time(route)
    return replace(
        draft, statements=(statement,), text=text, holds=tuple(holds), notes=tuple(notes)
    )


def _holds_for_time(route: Route) -> Iterator[Reason]:
    settings, sent = route.setup.routing, route.alert.sent.timestamp()
    # Those who undo a stop have judged the alert's age.
    if route.now - max((sent, *route.facts.restarts)) > settings.hold_after:
        yield Reason.SENT_LONG_AGO
    elif sent - route.now > settings.clock_skew:
        yield Reason.SENT_IN_FUTURE
    if sent < route.setup.restored_at:
        yield Reason.SENT_BEFORE_RESTORE


def _message_id(pair: ChannelPair, settings: RoutingSettings) -> int | None:
    if pair.sub_code in settings.message_ids:
        return settings.message_ids[pair.sub_code]
    # Inferred: 130911 is medium 13 followed by identifier 0911.
    digits = pair.sub_code.removeprefix(pair.medium)
    if len(digits) == 4 < len(pair.sub_code) and digits.isdecimal():
        return int(digits) if int(digits) in TAIWAN_MESSAGE_IDS else None
    return None


def _matches(rule: RuleSettings, route: Route, statement: Statement) -> bool:
    info = statement.info
    if not matches_sender(rule.senders, route.alert.sender) or rule.events.isdisjoint(
        event_names(info)
    ):
        return False
    if statement.block.lifted:
        return rule.broadcast_lifting and bool(route.facts.rung)
    return (
        (rule.min_severity is None or info.severity.rank >= rule.min_severity.rank)
        and (rule.min_level is None or statement.block.level.rank >= rule.min_level.rank)
        and (rule.urgencies is None or info.urgency in rule.urgencies)
        and (rule.areas is None or not rule.areas.isdisjoint(statement.ground.townships))
    )
