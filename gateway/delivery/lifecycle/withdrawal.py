"""Ends deliveries that are not going to be made, each with its reason."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from gateway.routing.reasons import Reason
from gateway.store.audit_entry import Event
from gateway.store.queries import deliveries
from gateway.store.records import Delivery
from gateway.store.schema import DeliveryState
from gateway.store.transaction import Transaction

AT_A_TIME = 200
"""So that a large clear-up never keeps a fresh alert waiting for the writer."""


def end_deliveries(
    tx: Transaction,
    rows: Sequence[Delivery],
    state: DeliveryState,
    reason: Reason,
    **audited: Any,
) -> None:
    """End these deliveries, of which none may be in flight."""
    deliveries.end(tx, [row.id for row in rows], state, reason)
    for row in rows:
        tx.audit(
            Event.DELIVERY_ENDED,
            alert=row.alert_name,
            delivery=row.id,
            partner=row.partner,
            channel=row.channel,
            state=state,
            reason=reason,
            **audited,
        )


def withdraw(tx: Transaction, rows: Sequence[tuple[Delivery, Reason]], **audited: Any) -> None:
    """Make no further attempt at these. One that is in flight ends with that attempt."""
    by_reason = defaultdict(list)
    for row, reason in rows:
        by_reason[reason].append(row)
    for reason, alike in by_reason.items():
        waiting = [row for row in alike if not row.claimed_by]
        end_deliveries(tx, waiting, DeliveryState.WITHDRAWN, reason, **audited)
        deliveries.forbid_retries(tx, [row.id for row in alike if row.claimed_by], reason)
