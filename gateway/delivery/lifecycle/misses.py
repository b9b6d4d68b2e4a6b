"""Records that a public warning did not reach someone. The board and the duty desk take it up."""

from gateway.routing.misses import Miss
from gateway.store.audit_entry import Event
from gateway.store.records import ChainMember
from gateway.store.transaction import Transaction


def record_miss(tx: Transaction, alert: ChainMember, miss: Miss) -> None:
    if alert.public:
        tx.audit(
            Event.MISSED,
            alert=alert.name,
            cause=miss.cause,
            partners=miss.partners or None,
            areas=miss.areas[:50] or None,
            other_alert=miss.other_alert,
        )
