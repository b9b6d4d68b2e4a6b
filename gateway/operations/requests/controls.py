"""Stop, discard and pause, which only send less and so need no approval. Also resume."""

from collections.abc import Sequence

from gateway.config.setup import Setup
from gateway.delivery.lifecycle.holds import discard_holds, held_for
from gateway.delivery.lifecycle.operator_acts import stop_alert
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.delivery.lifecycle.pauses import set_paused
from gateway.delivery.lifecycle.sending import ALL_CELL_BROADCAST
from gateway.operations.requests.commands import Discard, Stop
from gateway.operations.requests.lookup import alert_of, partners_named
from gateway.store.records import Delivery
from gateway.store.transaction import Transaction


def stop(
    tx: Transaction, lanes: Lanes, setup: Setup, command: Stop, actor: str
) -> Sequence[Delivery]:
    return stop_alert(tx, lanes, setup, alert_of(tx, command), actor=actor, why=command.reason)


def discard(tx: Transaction, lanes: Lanes, setup: Setup, command: Discard, actor: str) -> list[int]:
    """Returns the ids of the deliveries that were withdrawn."""
    stored = alert_of(tx, command)
    held = held_for(tx, stored, tx.now, command.partners)
    discard_holds(tx, lanes, setup, stored, held, actor=actor, why=command.reason)
    return [row.id for row in held]


def pause(
    tx: Transaction,
    lanes: Lanes,
    setup: Setup,
    partner: str | None,
    paused: bool,
    actor: str,
    why: str,
) -> bool:
    """Pause or resume a partner, or for None all cell broadcast. Returns whether it changed."""
    # One that was removed while paused may come back, so its pause can still be ended.
    if partner is not None and partner not in tx.paused - {ALL_CELL_BROADCAST}:
        partners_named(setup, [partner])
    return set_paused(tx, lanes, setup, partner or ALL_CELL_BROADCAST, paused, actor=actor, why=why)
