"""Stops that no new alert calls for: an operator's, those that fall due, and repeated ones."""

from collections.abc import Collection, Sequence

from channel_adapters import Channel, Kind, StopCause
from gateway.config.setup import Setup
from gateway.delivery.job import Job
from gateway.delivery.lifecycle import stored_alerts
from gateway.delivery.lifecycle.chain import Chain
from gateway.delivery.lifecycle.history import History, is_open, may_have_arrived
from gateway.delivery.lifecycle.outbox import Lanes, Outbox
from gateway.delivery.lifecycle.withdrawal import withdraw_warnings
from gateway.errors import StateConflict
from gateway.routing.filters import exclusion
from gateway.routing.reasons import Reason
from gateway.store.queries import alerts, deliveries
from gateway.store.records import Delivery
from gateway.store.schema import AlertState
from gateway.store.transaction import Transaction

_LOOK_AGAIN_AFTER = 5
_TRY_TO_TAKE_DOWN_FOR = 24 * 3600
_AT_A_TIME = 5
_CAUSES = {AlertState.CANCELLED: StopCause.CANCELLED, AlertState.STOPPED: StopCause.OPERATOR}


def stop_alert(
    tx: Transaction, lanes: Lanes, setup: Setup, alert_id: int, *, actor: str, why: str
) -> Sequence[Delivery]:
    """Take a live alert off every channel. Returns the stops. Raises StateConflict."""
    stored = alerts.by_id(tx, alert_id)
    if stored.state != AlertState.LIVE:
        raise StateConflict("not-live", f"the alert is already {stored.state}", stored.replaced_by)
    reason = Reason.OPERATOR_STOPPED
    stored_alerts.end_alert(tx, stored, AlertState.STOPPED, reason, actor=actor, why=why)
    withdraw_warnings(tx, [alert_id], reason, actor=actor)
    chain = Chain(alerts.members_of(tx, stored.chain))
    ended = {alert_id, *(link.id for link in chain.ended_by(chain.links[stored.key]))}
    history = History.of_chain(tx, stored.chain)
    plan = stored_alerts.replan(stored, setup, tx.now)
    outbox = Outbox(tx, lanes, plan, stored, history, actor=actor)
    for name, partner in setup.partners.items():
        if standing := history.standing(name, ended):
            outbox.stop(partner, StopCause.OPERATOR, standing, history.got(name, ended))
    leave_to_other_nodes(tx, history, ended, setup)
    return outbox.made


def leave_to_other_nodes(
    tx: Transaction, history: History, ended: Collection[int], setup: Setup
) -> None:
    """A partner that this node lacks gets its stop from `take_down_due` on a node that has it."""
    lacking = (name for name in history.partners if name not in setup.partners)
    standing = [row.id for name in lacking for row in history.standing(name, ended)]
    deliveries.set_take_down(tx, standing, tx.now)


def stop_again(tx: Transaction, lanes: Lanes, setup: Setup, late: Job) -> None:
    """A node that lost its lease may have delivered a warning after another node took it down."""
    partner = setup.partners.get(late.partner)
    if partner is None or late.kind != Kind.SHOW:
        return
    history = History.of_chain(tx, alerts.chain_of(tx, late.alert.id))
    rows = history.of(partner.name)
    stops = [row for row in rows if late.delivery in (row.replaces or ()) and may_have_arrived(row)]
    # A mail that comes after its Update stays in no one's way, and a stop would only confuse.
    if not stops or (partner.channel is Channel.EMAIL and not stops[-1].cause):
        return
    stored = alerts.by_id(tx, stops[-1].alert)
    if exclusion(stored_alerts.reread(stored), partner):
        stored = alerts.by_id(tx, late.alert.id)
    warning = [row for row in rows if row.id == late.delivery]
    outbox = Outbox(
        tx,
        lanes,
        stored_alerts.replan(stored, setup, tx.now),
        stored,
        history,
    )
    outbox.stop(partner, StopCause(stops[-1].cause or StopCause.REPLACED), warning, warning)


def take_down_due(tx: Transaction, lanes: Lanes, setup: Setup) -> bool:
    """Stop what has outlived its alert at a partner. Returns whether more may be due."""
    rows = deliveries.due_for_take_down(tx, setup.partners, tx.now, _AT_A_TIME)
    for due_row in rows:
        delivery_id, alert_id, partner = due_row.id, due_row.alert, due_row.partner
        stored = alerts.by_id(tx, alert_id)
        history = History.of_chain(tx, stored.chain)
        unsettled = any(
            is_open(row) and delivery_id in (row.id, *(row.replaces or ()))
            for row in history.of(partner)
        )
        standing = [row for row in history.standing(partner, [alert_id]) if row.id == delivery_id]
        if standing and not unsettled:
            plan = stored_alerts.replan(stored, setup, tx.now)
            cause = _CAUSES.get(stored.state, StopCause.REPLACED)
            Outbox(tx, lanes, plan, stored, history).stop(
                setup.partners[partner],
                StopCause.EXPIRED if standing[0].expires <= tx.now else cause,
                standing,
                standing,
                until=tx.now + _TRY_TO_TAKE_DOWN_FOR,
            )
        again = tx.now + _LOOK_AGAIN_AFTER if unsettled else None
        deliveries.set_take_down(tx, [delivery_id], again)
    return len(rows) == _AT_A_TIME
