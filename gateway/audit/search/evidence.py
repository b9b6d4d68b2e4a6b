"""All that the store knows about one delivery: did the partner get it, when, and exactly what?"""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256

from sqlalchemy import Connection, select

from gateway.audit.search.queries import DELIVERIES, ENTRIES
from gateway.audit.search.results import FoundDelivery, FoundEntry, entry_as_json
from gateway.errors import StateConflict
from gateway.store.audit_entry import Event
from gateway.store.queries.columns import unindexed
from gateway.store.schema import audit, blobs, deliveries

_ENTRIES_AT_EACH_END = 100


@dataclass(frozen=True)
class Evidence:
    delivery: FoundDelivery
    entries: Sequence[FoundEntry]
    """The alert's receipt, then the delivery's own; of a long outage, the start and the end."""
    entries_left_out: int
    payload: bytes | None
    others: Sequence[FoundDelivery]
    """The partner's other deliveries of this alert: replays, stops and further texts."""

    @property
    def payload_matches_log(self) -> bool | None:
        if self.payload is None:
            return None
        own = (entry_as_json(entry) for entry in self.entries if entry.delivery)
        return {entry["digest"] for entry in own if "digest" in entry} == {
            sha256(self.payload).hexdigest()
        }


def deliveries_with_ids(connection: Connection, ids: Sequence[int]) -> dict[int, FoundDelivery]:
    return {row.id: row for row in connection.execute(DELIVERIES.where(deliveries.c.id.in_(ids)))}


def no_such_delivery(delivery_id: int) -> StateConflict:
    return StateConflict("no-such-delivery", f"There is no delivery {delivery_id}.")


def evidence_of(connection: Connection, delivery_id: int) -> Evidence:
    delivery = connection.execute(DELIVERIES.where(deliveries.c.id == delivery_id)).first()
    if delivery is None:
        raise no_such_delivery(delivery_id)
    about = (audit.c.delivery == delivery.id) | (unindexed(audit.c.kind) == Event.RECEIVED)
    listing = select(audit.c.seq).where(audit.c.alert == delivery.alert, about)
    seqs = sorted(connection.execute(listing).scalars())
    shown = {*seqs[:_ENTRIES_AT_EACH_END], *seqs[-_ENTRIES_AT_EACH_END:]}
    others = DELIVERIES.where(
        deliveries.c.alert == delivery.alert,
        unindexed(deliveries.c.partner) == delivery.partner,
        deliveries.c.id != delivery.id,
    )
    return Evidence(
        delivery,
        connection.execute(ENTRIES.where(audit.c.seq.in_(shown)).order_by(audit.c.seq)).all(),
        len(seqs) - len(shown),
        connection.execute(select(blobs.c.body).where(blobs.c.id == delivery.blob)).scalar(),
        connection.execute(others.order_by(deliveries.c.id)).all(),
    )
