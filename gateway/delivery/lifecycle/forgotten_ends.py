"""An alert that was stopped or lifted stays so, though a restored database has forgotten it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from channel_adapters import Kind
from gateway.delivery.lifecycle.history import is_open, still_shown
from gateway.delivery.lifecycle.withdrawal import withdraw
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.routing.selection import READ_AT_LEISURE, route
from gateway.store.audit_entry import Event
from gateway.store.queries import alerts, deliveries, forgotten
from gateway.store.queries.forgotten import NotedAlert
from gateway.store.records import ChainMember, StoredAlert
from gateway.store.schema import AlertState
from gateway.store.transaction import Transaction

_REASONS = {AlertState.STOPPED: Reason.OPERATOR_STOPPED, AlertState.CANCELLED: Reason.CANCELLED}


def end_what_had_ended(tx: Transaction, keys: Iterable[str]) -> None:
    """End each of these alerts that a journal records as stopped or cancelled."""
    noted = forgotten.noted_alerts(tx)
    for key in sorted(keys):
        state = _end_of(key, noted)
        if state and (stored := alerts.by_key(tx, key)) and stored.state is AlertState.LIVE:
            _end(tx, stored, state, noted[key].replaced_by)
            _take_down(tx, stored, state)


def as_it_had_ended(tx: Transaction, member: ChainMember) -> ChainMember:
    """If a repeated alert had ended before the restore, return it as ended. Else, unchanged."""
    if member.state is not AlertState.LIVE or member.sent > (tx.gap_until or 0):
        return member
    noted = forgotten.noted_alerts(tx)
    if not (state := _end_of(member.key, noted)):
        return member
    by = noted[member.key].replaced_by
    reason = Reason.OPERATOR_STOPPED if state is AlertState.STOPPED else Reason.ARRIVED_LATE
    return member._replace(state=state, reason=reason, replaced_by=by)


def routed_since_restore(tx: Transaction, plan: Plan) -> Plan:
    """Route an alert again, if it was routed before this node knew of a restore."""
    old = plan.route
    if old.alert.sent.timestamp() > (tx.gap_until or 0):
        return plan
    if (restored_at := forgotten.restored_at(tx)) <= old.setup.restored_at:
        return plan
    return Plan(route(old.copy, replace(old.setup, restored_at=restored_at), old.now, old.facts))


def _end_of(key: str, noted: Mapping[str, NotedAlert]) -> AlertState | None:
    """Follow its Updates, and say whether the last was stopped or cancelled."""
    seen = set()
    while (alert := noted.get(key)) and key not in seen:
        if alert.state in _REASONS:
            return AlertState(alert.state)
        seen.add(key)
        key = alert.replaced_by or ""
    return None


def _end(tx: Transaction, stored: StoredAlert, state: AlertState, by: str | None) -> None:
    alerts.end(tx, stored.id, state, _REASONS[state], by)
    tx.audit(
        Event.ALERT_ENDED, alert=stored.name, state=state, reason=_REASONS[state], journal=True
    )


def _take_down(tx: Transaction, stored: StoredAlert, state: AlertState) -> None:
    """Send no more of it, and have the next round repeat its stops, which may not have arrived."""
    rows = [row for row in deliveries.of_alert(tx, stored.id) if row.kind is Kind.SHOW]
    withdraw(tx, [(row, _REASONS[state]) for row in rows if is_open(row)])
    # Without the Cancel's own words, a reader could only be told something wrong.
    worded = state is AlertState.STOPPED
    shown = (row for row in still_shown(rows) if worded or row.channel not in READ_AT_LEISURE)
    deliveries.set_take_down(tx, [row.id for row in shown], tx.now)
