"""What one partner has had of an episode, and which of it the partner may still be showing."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from channel_adapters import Earlier, Kind
from gateway.routing.rendering import NO_PAST, Past
from gateway.store.json_values import to_json
from gateway.store.records import Delivery
from gateway.store.schema import DeliveryState

NOT_UP = (DeliveryState.PENDING, DeliveryState.HELD, DeliveryState.FAILED)
"""The states of a warning that its partner should be showing, and is not known to have."""


class Slot(NamedTuple):
    """Equal for the deliveries of one message: the first, and its replays."""

    alert: int
    item: int
    part: int = 0
    edition: int = 0


def slot_of(row: Delivery) -> Slot:
    shown = row.shown  # None in format 0001
    return Slot(row.alert, row.item, *((shown.part, shown.edition) if shown else ()))


def reach_of(row: Delivery) -> frozenset[str]:
    """The townships that it warns. Empty if they are not known."""
    return row.shown.reach if row.shown else frozenset()


def by_partner(rows: Iterable[Delivery]) -> defaultdict[str, list[Delivery]]:
    histories = defaultdict(list)
    for row in rows:
        histories[row.partner].append(row)
    return histories


def received(history: Sequence[Delivery]) -> list[Delivery]:
    """Find the warnings that arrived, may have arrived, or are on their way."""
    return [row for row in history if row.kind is Kind.SHOW and may_have_arrived(row)]


def still_shown(history: Sequence[Delivery]) -> list[Delivery]:
    """Find the received warnings that nothing has taken down, and that nothing is going to."""
    batches, successors = set(), defaultdict(list)
    for row in history:
        if row.replaces and row.state is not DeliveryState.HELD:
            message, batch = (row.alert, row.kind), to_json(row.envelope)
            batches.add((message, batch))
            if row.state is DeliveryState.DELIVERED or is_open(row):
                for replaced in row.replaces:
                    successors[replaced].append((message, batch))

    def is_covered(row: Delivery) -> bool:
        # A batch of a mail needs the batch to the same readers, unless the list has changed.
        own = to_json(row.envelope)
        return any(
            batch == own or (message, own) not in batches for message, batch in successors[row.id]
        )

    return [row for row in received(history) if not is_covered(row)]


def may_have_arrived(delivery: Delivery) -> bool:
    return bool(delivery.reached or delivery.claimed_by)


def is_open(delivery: Delivery) -> bool:
    waiting = delivery.state in (DeliveryState.PENDING, DeliveryState.HELD)
    return waiting and not delivery.withdrawing


def past_of(replaces: Sequence[Delivery], thread: tuple[Earlier, ...]) -> Past:
    if not (replaces or thread):
        return NO_PAST
    shown = [row.shown for row in replaces if row.shown]
    warned = frozenset[str]().union(*(one.townships for one in shown))
    return Past(as_earlier(replaces), thread, warned, warned.union(*(one.shore for one in shown)))


def as_earlier(rows: Sequence[Delivery]) -> tuple[Earlier, ...]:
    """The messages of these deliveries. A mail's batches are several deliveries of one."""
    titled = ((row, row.shown.title if row.shown else row.title) for row in rows)
    each = (
        Earlier(row.notice, row.identifier, title, row.reference or "", row.message_id, row.serial)
        for row, title in titled
    )
    return tuple(dict.fromkeys(each))
