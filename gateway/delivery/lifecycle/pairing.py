"""Which new message takes the place of which old one, and which broadcasts keep their serial."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from channel_adapters import Level
from gateway.alerts.geo.broadcast import Fitted
from gateway.delivery.lifecycle.history import Slot, may_have_arrived, reach_of, received, slot_of
from gateway.routing.filters import Choice
from gateway.routing.plan import Plan
from gateway.routing.route import live
from gateway.store.records import ChainMember, Delivery, Shown


@dataclass(slots=True, eq=False)
class WantedMessage:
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

    @property
    def slot(self) -> Slot:
        return Slot(self.member.id, self.choice.item.number, self.shown.part, self.shown.edition)


def messages_of(
    member: ChainMember, plan: Plan, choice: Choice, edition: int
) -> list[WantedMessage]:
    """One message for each part of a broadcast. One for a held text, and on other channels."""
    parts: Sequence[Fitted | None] = (None,) if choice.holds else choice.parts or (None,)
    return [
        WantedMessage(member, plan, choice, _shown(choice, part, number, edition), part)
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


def keeping_serials(
    messages: list[WantedMessage], on_air: Sequence[Delivery], history: Sequence[Delivery]
) -> list[WantedMessage]:
    """Let each broadcast of the latest alert keep the serial of one on air, if it has no news."""
    if not (messages and on_air) or messages[-1].plan.route.setup.routing.ring_on_every_update:
        return messages
    member, plan, edition = messages[-1].member, messages[-1].plan, messages[-1].shown.edition
    choices = list(
        {m.choice.item.number: m.choice for m in messages if m.member is member}.values()
    )
    if not (earlier := _with_the_same_text(choices, on_air, history)):
        return messages
    drawn = _drawn_as_before(plan, choices, earlier)
    latest = [message for choice in drawn for message in messages_of(member, plan, choice, edition)]
    had_the_serial = defaultdict[object, set[str]](set)
    for row in received(history):
        had_the_serial[row.message_id, row.serial] |= reach_of(row)
    for message in latest:
        if message.part and message.part.extends is not None:
            old = earlier[message.choice.item.number][message.part.extends]
            news = _is_news(message.shown, old, had_the_serial[old.message_id, old.serial])
            message.extends = None if news else old
    return [message for message in messages if message.member is not member] + latest


def _with_the_same_text(
    choices: Sequence[Choice], on_air: Sequence[Delivery], history: Sequence[Delivery]
) -> dict[int, list[Delivery]]:
    """Find for each item the broadcasts of its text, if phones can have had no other since."""
    overtaken = {id_ for row in history if may_have_arrived(row) for id_ in row.replaces or ()}
    by_text = defaultdict(list)
    for row in on_air:
        if row.shown and row.id not in overtaken:
            by_text[row.shown.text, row.message_id].append(row)
    items = (choice.item for choice in choices if not choice.holds)
    return {i.number: rows for i in items if (rows := by_text.pop((i.text, i.message_id), None))}


def _drawn_as_before(
    plan: Plan, choices: Sequence[Choice], earlier: Mapping[int, Sequence[Delivery]]
) -> list[Choice]:
    """Keep each place in the broadcast that it was in. Drawing is slow, so avoid it if possible."""
    groups = {n: tuple(r.shown.places for r in rows if r.shown) for n, rows in earlier.items()}
    matched = []
    for choice in choices:
        if old := groups.get(choice.item.number):
            new = tuple(part.places for part in choice.parts)
            if new != old and not len(new) == len(old) == 1:
                return plan.drawn(choices, groups)
            parts = tuple(replace(part, extends=n) for n, part in enumerate(choice.parts))
            choice = replace(choice, parts=parts)
        matched.append(choice)
    return matched


def _is_news(new: Shown, old: Delivery, had_the_serial: set[str]) -> bool:
    """Whether phones that had the old serial must sound: the level rose, or a place is back."""
    assert old.shown
    added, kept = new.townships - old.shown.townships, new.townships & old.shown.townships
    back = not added.isdisjoint(had_the_serial)
    return back or any(new.level_at(t).rank > old.shown.level_at(t).rank for t in kept)


def pair(messages: Sequence[WantedMessage], old: Sequence[Delivery]) -> None:
    """Let each old text be replaced by the message that keeps its serial, or covers its places.

    If no one message does, it comes down only when all are up. A replay replaces its original.
    """
    extending = {message.extends.id: message for message in messages if message.extends}
    replaying = {message.slot: message for message in messages}
    at = defaultdict(list)
    for message in messages:
        for township in message.shown.reach:
            at[township].append(message)
    warned = frozenset(at)
    for row in old:
        needed = (reach_of(row) or warned) & warned
        candidates = at[min(needed)] if needed else messages
        covering = (message for message in candidates if needed <= message.shown.reach)
        if successor := extending.get(row.id) or next(covering, replaying.get(slot_of(row))):
            successor.replaces.append(row)
            successor.goes_last |= not needed <= successor.shown.reach
