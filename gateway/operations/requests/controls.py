"""What only ever makes the gateway send less, and so needs no approval; and the end of a pause."""

from collections.abc import Sequence

from channel_adapters import Channel
from gateway.config.setup import Setup
from gateway.delivery.lifecycle.holds import discard_holds, held_deliveries
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.delivery.lifecycle.pauses import ALL_CELL_BROADCAST, set_paused
from gateway.delivery.lifecycle.stops import stop_alert
from gateway.operations.requests.commands import Discard, Stop
from gateway.operations.requests.lookup import alert_of, partners_named
from gateway.store.records import Delivery
from gateway.store.transaction import Transaction


def stop(
    tx: Transaction, lanes: Lanes, setup: Setup, command: Stop, actor: str
) -> Sequence[Delivery]:
    return stop_alert(tx, lanes, setup, alert_of(tx, command).id, actor=actor, why=command.reason)


def discard(tx: Transaction, command: Discard, actor: str) -> list[int]:
    alert_id, partners = alert_of(tx, command).id, command.partners
    held = held_deliveries(tx, alert_id, tx.now)
    only = [row.id for row in held if partners is None or row.partner in partners]
    return discard_holds(tx, alert_id, actor=actor, why=command.reason, only=only)


def pause(
    tx: Transaction, setup: Setup, partner: str | None, paused: bool, actor: str, why: str
) -> bool:
    """Pause or resume a partner, or for None all cell broadcast. Returns whether that is news."""
    if partner is None:
        affected = [p for p in setup.partners.values() if p.channel is Channel.CELL_BROADCAST]
    elif partner in tx.paused - {ALL_CELL_BROADCAST} and partner not in setup.partners:
        affected = []  # it was removed while paused, and may come back
    else:
        affected = partners_named(setup, [partner])
    if not paused:
        tx.woken.update(one.name for one in affected)
    return set_paused(tx, partner or ALL_CELL_BROADCAST, paused, actor=actor, why=why)
