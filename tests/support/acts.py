"""An operator's acts, straight at the life cycle: no request, and no second person."""

from gateway.delivery.lifecycle import holds, operator_acts, pauses
from gateway.delivery.lifecycle.sending import Sender
from gateway.store.queries import alerts

SIGNED = {"actor": "duty-1", "why": "checked by phone"}


def stop_alert(tx, lanes, setup, alert_id):
    return operator_acts.stop_alert(tx, lanes, setup, alerts.by_id(tx, alert_id), **SIGNED)


def release_holds(tx, lanes, setup, alert_id, message_id=None, townships=()):
    stored = alerts.by_id(tx, alert_id)
    held = holds.held_for(tx, stored, tx.now, None)
    sender = Sender.of_chain(tx, lanes, setup, stored.chain, actor=SIGNED["actor"])
    plan = sender.plans.of(sender.episode.members[alert_id])
    releases = holds.plan_release(plan, held, holds.Amendment(message_id, frozenset(townships)))
    return holds.release_holds(tx, sender, plan, releases, **SIGNED)


def discard_holds(tx, lanes, setup, alert_id):
    stored = alerts.by_id(tx, alert_id)
    held = holds.held_for(tx, stored, tx.now, None)
    holds.discard_holds(tx, lanes, setup, stored, held, **SIGNED)


def set_paused(tx, lanes, setup, target, paused):
    return pauses.set_paused(tx, lanes, setup, target, paused, **SIGNED)


async def act(gateway, action, *arguments, **options):
    service = gateway.service
    return await service.store.write(
        lambda tx: action(tx, service.dispatcher, service.setup, *arguments, **options)
    )


async def act_on(gateway, action, identifier, **options):
    return await act(gateway, action, (await gateway.alerts())[identifier].id, **options)
