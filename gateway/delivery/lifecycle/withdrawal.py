"""Ends deliveries that are not going to be made, each with its reason."""

from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import ColumnElement, select, update

from channel_adapters import Kind
from gateway.delivery.lifecycle.history import History, may_have_arrived
from gateway.routing.reasons import Reason
from gateway.store.audit_entry import AlertName, Event
from gateway.store.schema import DeliveryState, alerts, deliveries
from gateway.store.transaction import Transaction

AT_A_TIME = 200
"""So that a large clear-up never keeps a fresh alert waiting for the writer."""

_WITH_ALERT = select(
    *deliveries.c["id", "alert", "partner", "channel"], alerts.c.sender, alerts.c.identifier
).join(alerts, alerts.c.id == deliveries.c.alert)


def end_deliveries(
    tx: Transaction,
    which: ColumnElement[bool],
    state: DeliveryState,
    reason: Reason,
    **audited: Any,
) -> int:
    """End up to AT_A_TIME of them, and say how many. `which` must select none in flight."""
    rows = tx.execute(_WITH_ALERT.where(which).limit(AT_A_TIME)).all()
    if rows:
        change = update(deliveries).where(deliveries.c.id.in_([row.id for row in rows]))
        tx.execute(change.values(state=state, reason=reason, due=None, ended_at=tx.now))
    for row in rows:
        tx.audit(
            Event.DELIVERY_ENDED,
            alert=AlertName(row.alert, row.sender, row.identifier),
            delivery=row.id,
            partner=row.partner,
            channel=row.channel,
            state=state,
            reason=reason,
            **audited,
        )
    return len(rows)


def withdraw_warnings(
    tx: Transaction, alert_ids: Collection[int], reason: Reason, **audited: Any
) -> None:
    """No further attempt is made at these alerts. Their stops, if they have any, go on."""
    warnings = deliveries.c.alert.in_(alert_ids) & (deliveries.c.kind != Kind.STOP)
    # `|| ''` keeps the planner off the index by state, which a long queue would fill.
    open_ = (deliveries.c.state + "").in_([DeliveryState.PENDING, DeliveryState.HELD])
    waiting = warnings & open_ & deliveries.c.claimed_by.is_(None)
    while end_deliveries(tx, waiting, DeliveryState.WITHDRAWN, reason, **audited) == AT_A_TIME:
        pass
    tx.execute(update(deliveries).where(warnings & open_).values(withdrawing=True, reason=reason))


def drop_needless_stops(tx: Transaction, alert_id: int, partner: str) -> None:
    """A stop was queued for an attempt in flight, and that attempt has failed for certain."""
    chain = tx.execute(select(alerts.c.chain).where(alerts.c.id == alert_id)).scalar_one()
    rows = History.of_chain(tx, chain).of(partner)
    arrived = {row.id for row in rows if may_have_arrived(row)}
    needless: Sequence[int] = [
        row.id
        for row in rows
        if row.kind == Kind.STOP
        and row.due is not None
        and row.replaces
        and arrived.isdisjoint(row.replaces)
    ]
    if needless:
        which = deliveries.c.id.in_(needless)
        end_deliveries(tx, which, DeliveryState.WITHDRAWN, Reason.NOTHING_TO_STOP)
