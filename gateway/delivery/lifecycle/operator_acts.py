"""An operator's stop of an alert."""

from collections.abc import Sequence

from gateway.config.setup import Setup
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.delivery.lifecycle.sending import Sender
from gateway.delivery.lifecycle.stored_alerts import end_alert
from gateway.errors import StateConflict
from gateway.routing.reasons import Reason
from gateway.store.records import Delivery, StoredAlert
from gateway.store.schema import AlertState
from gateway.store.transaction import Transaction


def stop_alert(
    tx: Transaction, lanes: Lanes, setup: Setup, stored: StoredAlert, *, actor: str, why: str
) -> Sequence[Delivery]:
    """Take a live alert off every channel. Returns the stops. Raises StateConflict."""
    if stored.state != AlertState.LIVE:
        raise StateConflict("not-live", f"the alert is already {stored.state}", stored.replaced_by)
    end_alert(tx, stored, AlertState.STOPPED, Reason.OPERATOR_STOPPED, actor=actor, why=why)
    return Sender.of_chain(tx, lanes, setup, stored.chain, actor=actor).send_to_all()
