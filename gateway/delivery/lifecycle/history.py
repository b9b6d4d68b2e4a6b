"""What each partner has had of one chain, and which of it still stands."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from channel_adapters import Earlier, Kind
from gateway.routing.plan import Past
from gateway.store.database import Database
from gateway.store.queries import deliveries
from gateway.store.records import Delivery
from gateway.store.schema import DeliveryState, to_json


class History:
    def __init__(self, rows: Iterable[Delivery] = ()) -> None:
        self._by_partner: defaultdict[str, list[Delivery]] = defaultdict(list)
        for row in rows:
            self._by_partner[row.partner].append(row)

    @classmethod
    def of_chain(cls, database: Database, chain: int) -> "History":
        return cls(deliveries.of_chain(database, chain))

    def of(self, partner: str) -> Sequence[Delivery]:
        return self._by_partner.get(partner, ())

    @property
    def partners(self) -> Collection[str]:
        return self._by_partner.keys()

    def is_busy(self, partner: str) -> bool:
        """Whether a new delivery would have to wait its turn."""
        return any(row.state == DeliveryState.PENDING for row in self.of(partner))

    def got(self, partner: str, alert_ids: Collection[int]) -> list[Delivery]:
        """The warnings of these alerts that arrived, may have arrived, or are on their way."""
        return [
            row
            for row in self.of(partner)
            if row.kind == Kind.SHOW and row.alert in alert_ids and may_have_arrived(row)
        ]

    def standing(self, partner: str, alert_ids: Collection[int]) -> list[Delivery]:
        """Those of `got` that no delivery has taken down, and that none is going to."""
        batches, successors = set(), defaultdict(list)
        for row in self.of(partner):
            if row.replaces:
                message, batch = (row.alert, row.kind), to_json(row.envelope)
                batches.add((message, batch))
                if row.state == DeliveryState.DELIVERED or is_open(row):
                    for replaced in row.replaces:
                        successors[replaced].append((message, batch))

        def is_covered(row: Delivery) -> bool:
            # A batch of a mail needs the batch to the same readers, unless the list has changed.
            own = to_json(row.envelope)
            return any(
                batch == own or (message, own) not in batches
                for message, batch in successors[row.id]
            )

        return [row for row in self.got(partner, alert_ids) if not is_covered(row)]


def may_have_arrived(delivery: Delivery) -> bool:
    return bool(delivery.reached or delivery.claimed_by)


def is_open(delivery: Delivery) -> bool:
    waiting = delivery.state in (DeliveryState.PENDING, DeliveryState.HELD)
    return waiting and not delivery.withdrawing


def past_of(replaces: Sequence[Delivery], thread: Sequence[Delivery]) -> Past:
    return Past(_earlier(replaces), _earlier(thread))


def _earlier(rows: Sequence[Delivery]) -> tuple[Earlier, ...]:
    # A mail's batches are several deliveries of one message.
    each = (
        Earlier(r.notice, r.identifier, r.title, r.reference or "", r.message_id, r.serial)
        for r in rows
    )
    return tuple(dict.fromkeys(each))
