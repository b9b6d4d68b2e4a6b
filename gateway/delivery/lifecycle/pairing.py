"""Which new message takes the place of which old one, and which broadcasts keep their serial."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from channel_adapters import Level
from gateway.alerts.geo.broadcast import Fitted
from gateway.routing.filters import Choice
from gateway.routing.plan import Plan
from gateway.routing.route import live
from gateway.store.records import ChainMember, Delivery, Shown


@dataclass(slots=True, eq=False)
class Message:
    """One message that a partner should be showing: a page, a mail, a crawl or a broadcast."""

    member: ChainMember
    plan: Plan
    choice: Choice
    shown: Shown
    part: Fitted | None = None
    replaces: list[Delivery] = field(default_factory=list)
    extends: Delivery | None = None
    """The broadcast whose serial it keeps, so that phones which had that one stay silent."""
    goes_last: bool = False
    """It takes ground off the air that other new messages must cover first."""

    @property
    def warns(self) -> bool:
        return bool(live(self.choice.statements))


def messages_of(member: ChainMember, plan: Plan, choice: Choice, edition: int) -> list[Message]:
    """One message for each part of a broadcast. One for a held text, and on other channels."""
    parts: Sequence[Fitted | None] = (None,) if choice.holds else choice.parts or (None,)
    return [
        Message(member, plan, choice, _shown(choice, part, number, edition), part)
        for number, part in enumerate(parts)
    ]


def _shown(choice: Choice, part: Fitted | None, number: int, edition: int) -> Shown:
    statements = live(choice.statements) or choice.statements
    worst = max((statement.block for statement in statements), key=lambda block: block.level.rank)
    townships = part.townships if part else choice.townships
    levels: dict[str, Level] = {}
    for statement in sorted(statements, key=lambda statement: statement.block.level.rank):
        levels |= dict.fromkeys(statement.ground.townships & townships, statement.block.level)
    return Shown(
        title=worst.title,
        text=choice.item.text if choice.item.message_id is not None else None,
        level=worst.level,
        milder={code: level for code, level in levels.items() if level is not worst.level},
        townships=townships,
        shore=choice.shore,
        places=part.places if part else frozenset(),
        part=number,
        edition=edition,
    )


def extended(
    messages: list[Message], on_air: Sequence[Delivery], history: Sequence[Delivery]
) -> list[Message]:
    """The broadcasts of one alert, each keeping the serial of one on air if it says nothing new."""
    same_text = defaultdict(list)
    for row in on_air:
        if row.shown:
            same_text[row.shown.text, row.message_id].append(row)
    choices = list({message.choice.item.number: message.choice for message in messages}.values())
    earlier = {
        choice.item.number: rows
        for choice in choices
        if not choice.holds
        and (rows := same_text.pop((choice.item.text, choice.item.message_id), None))
    }
    if not earlier:
        return messages
    first = messages[0]
    groups = {
        n: tuple(row.shown.places for row in rows if row.shown) for n, rows in earlier.items()
    }
    had = defaultdict[object, set[str]](set)
    for row in history:
        had[row.message_id, row.serial] |= row.shown.townships if row.shown else set()
    result = []
    for choice in _matched(choices, groups) or first.plan.drawn(choices, groups):
        for message in messages_of(first.member, first.plan, choice, first.shown.edition):
            result.append(message)
            if message.part and message.part.extends is not None:
                old = earlier[choice.item.number][message.part.extends]
                if old.shown and not _is_news(
                    message.shown, old.shown, had[old.message_id, old.serial]
                ):
                    message.extends = old
    return result


def _matched(
    choices: Iterable[Choice], groups: dict[int, tuple[frozenset[str], ...]]
) -> list[Choice] | None:
    """The choices with their parts matched to those on air. None if they must be drawn again."""
    matched = []
    for choice in choices:
        if old := groups.get(choice.item.number):
            if len(old) == len(choice.parts) == 1 or old == tuple(p.places for p in choice.parts):
                parts = tuple(replace(part, extends=n) for n, part in enumerate(choice.parts))
                choice = replace(choice, parts=parts)
            else:
                return None
        matched.append(choice)
    return matched


def _is_news(new: Shown, old: Shown, had_the_serial: set[str]) -> bool:
    """Whether a phone that had the old serial must sound: it is worse there, or it is back."""
    if not had_the_serial.isdisjoint(new.townships - old.townships):
        return True
    both = new.townships & old.townships
    return any(new.level_at(code).rank > old.level_at(code).rank for code in both)


def pair(messages: Sequence[Message], outdated: Sequence[Delivery]) -> list[Delivery]:
    """Let each outdated text be replaced by a message that leaves no gap. Returns the others.

    Those can come down only when several new messages are up.
    """
    covering = defaultdict(list)
    for message in messages:
        for township in message.shown.reach:
            covering[township].append(message)
    extending = {message.extends.id: message for message in messages if message.extends}
    unpaired = []
    for row in outdated:
        needed = {t for t in (row.shown and row.shown.reach) or covering if t in covering}
        candidates = covering[min(needed)] if needed else messages
        whole = (message for message in candidates if needed <= message.shown.reach)
        if successor := extending.get(row.id) or next(whole, None):
            successor.replaces.append(row)
            successor.goes_last |= not needed <= successor.shown.reach
        else:
            unpaired.append(row)
    return unpaired
