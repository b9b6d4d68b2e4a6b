"""Pauses. Warnings for a paused partner wait in the queue; stops still go out."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from channel_adapters import Channel
from gateway.config.setup import Partner, Setup
from gateway.delivery.lifecycle.misses import record_miss
from gateway.delivery.lifecycle.outbox import Lanes, Origin
from gateway.delivery.lifecycle.pairing import messages_of
from gateway.delivery.lifecycle.sending import ALL_CELL_BROADCAST, Sender, is_paused
from gateway.delivery.lifecycle.withdrawal import AT_A_TIME, withdraw
from gateway.routing.misses import Miss, MissCause
from gateway.routing.reasons import Reason
from gateway.store.audit_entry import Event
from gateway.store.queries import alerts, deliveries
from gateway.store.records import Delivery
from gateway.store.transaction import Transaction


def set_paused(
    tx: Transaction, lanes: Lanes, setup: Setup, target: str, paused: bool, *, actor: str, why: str
) -> bool:
    """`target` is a partner's name or ALL_CELL_BROADCAST. Returns whether anything changed."""
    if (target in tx.paused) == paused:
        return False
    before, tx.paused = tx.paused, tx.paused ^ {target}
    everyone = target == ALL_CELL_BROADCAST
    tx.audit(
        Event.PAUSED if paused else Event.RESUMED,
        actor=actor,
        partner=None if everyone else target,
        channel=Channel.CELL_BROADCAST if everyone else None,
        why=why,
    )
    changed = [
        p for p in setup.partners.values() if is_paused(before, p) != is_paused(tx.paused, p)
    ]
    if paused:
        _record_what_waits(tx, changed)
        return True
    for partner in changed:
        tx.woken.add(partner.name)
        if partner.channel is Channel.CELL_BROADCAST:
            _hold_what_is_late(tx, lanes, setup, partner)
    return True


def _record_what_waits(tx: Transaction, partners: Iterable[Partner]) -> None:
    waiting = defaultdict[int, dict[str, None]](dict)
    for partner in partners:
        for row in deliveries.waiting_warnings(tx, partner.name, due_before=None, most=AT_A_TIME):
            waiting[row.alert][partner.name] = None
    for member in alerts.live_among(tx, waiting):
        record_miss(tx, member, Miss(MissCause.WAITS_IN_PAUSE, list(waiting[member.id])))


def _hold_what_is_late(tx: Transaction, lanes: Lanes, setup: Setup, carrier: Partner) -> None:
    """A warning that rings long after its time may do more harm than good: a person decides."""
    since = tx.now - setup.routing.hold_after
    late = defaultdict(list)
    for row in deliveries.waiting_warnings(tx, carrier.name, due_before=since, most=None):
        if row.expires > tx.now:
            late[row.alert].append(row)
    for alert_id, rows in late.items():
        sender = Sender.of_chain(tx, lanes, setup, alerts.chain_of(tx, alert_id))
        _hold(tx, sender, carrier, rows)


def _hold(tx: Transaction, sender: Sender, carrier: Partner, rows: Sequence[Delivery]) -> None:
    withdraw(tx, [(row, Reason.WAITED_IN_PAUSE) for row in rows])
    member, view = sender.episode.members[rows[0].alert], sender.view(carrier, without=rows)
    plan, numbers = sender.plans.of(member), {row.item for row in rows}
    choices = [choice for choice in plan.choices(carrier) if choice.item.number in numbers]
    messages = [
        message
        for choice in choices
        for message in messages_of(
            member,
            plan,
            replace(choice, holds=(Reason.WAITED_IN_PAUSE, *choice.holds)),
            view.edition(member),
        )
    ]
    origins = dict.fromkeys(numbers, Origin(suffix=f"-w{rows[0].id}"))
    sender.send(view, view.difference(messages), origins)
    sender.finish()
