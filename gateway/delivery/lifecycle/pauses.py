"""Pauses. Warnings for a paused partner wait in the queue; stops still go out."""

from collections.abc import Collection

from channel_adapters import Channel
from gateway.config.setup import Partner
from gateway.store.audit_entry import Event
from gateway.store.transaction import Transaction

ALL_CELL_BROADCAST = "*cell_broadcast"
"""Stands for every carrier. No partner can have this name."""


def is_paused(paused: Collection[str], partner: Partner) -> bool:
    return partner.name in paused or (
        partner.channel is Channel.CELL_BROADCAST and ALL_CELL_BROADCAST in paused
    )


def set_paused(tx: Transaction, target: str, paused: bool, *, actor: str, why: str) -> bool:
    """`target` is a partner's name or ALL_CELL_BROADCAST. Returns whether anything changed."""
    if (target in tx.paused) == paused:
        return False
    tx.paused ^= {target}
    everyone = target == ALL_CELL_BROADCAST
    tx.audit(
        Event.PAUSED if paused else Event.RESUMED,
        actor=actor,
        partner=None if everyone else target,
        channel=Channel.CELL_BROADCAST if everyone else None,
        why=why,
    )
    return True
