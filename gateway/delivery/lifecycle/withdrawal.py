"""Ends deliveries that are not going to be made, each with its reason."""

from collections.abc import Collection, Sequence
from typing import Any

from channel_adapters import Kind
from gateway.delivery.lifecycle.history import History, may_have_arrived
from gateway.routing.reasons import Reason
from gateway.store.audit_entry import Event
from gateway.store.queries import alerts, deliveries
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


def withdraw_warnings(
    tx: Transaction, alert_ids: Collection[int], reason: Reason, **audited: Any
) -> None:
    """No further attempt is made at these alerts. Their stops, if they have any, go on."""
    while True:
        unsent = deliveries.unsent_warnings(tx, alert_ids, AT_A_TIME)
        end_deliveries(tx, unsent, DeliveryState.WITHDRAWN, reason, **audited)
        if len(unsent) < AT_A_TIME:
            break
    deliveries.forbid_retries_of_warnings(tx, alert_ids, reason)


def drop_needless_stops(tx: Transaction, alert_id: int, partner: str) -> None:
    """A stop was queued for an attempt in flight, and that attempt has failed for certain."""
    rows = History.of_chain(tx, alerts.chain_of(tx, alert_id)).of(partner)
    arrived = {row.id for row in rows if may_have_arrived(row)}
    needless = [
        row
        for row in rows
        if row.kind == Kind.STOP
        and row.due is not None
        and row.replaces
        and arrived.isdisjoint(row.replaces)
    ]
    end_deliveries(tx, needless, DeliveryState.WITHDRAWN, Reason.NOTHING_TO_STOP)
