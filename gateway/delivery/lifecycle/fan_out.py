"""Brings every partner in line with the last word of a chain: a warning, a stop, or nothing."""

from collections.abc import Collection, Iterable

from channel_adapters import Channel, StopCause
from gateway.config.setup import Partner
from gateway.delivery.lifecycle.outbox import Outbox
from gateway.delivery.lifecycle.stored_alerts import replan
from gateway.routing.filters import exclusion, has_left_area
from gateway.routing.reasons import Reason
from gateway.store.queries import alerts
from gateway.store.records import Delivery
from gateway.store.transaction import Transaction


def spread(
    tx: Transaction, outbox: Outbox, ended: Collection[int], partners: Iterable[Partner]
) -> dict[str, Reason]:
    """Send a new alert that ends those in `ended`. Returns why each other partner gets nothing."""
    plan = outbox.plan
    for partner in partners:
        if plan.route.lifts:
            _lift(tx, outbox, ended, partner)
        else:
            _warn(tx, outbox, ended, partner)
    outbox.tell_desks_of_holds()
    served = {row.partner for row in outbox.made}
    return {
        name: plan.passed_over.get(name, Reason.NEVER_GOT_WARNING)
        for name in plan.route.setup.partners
        if name not in served
    }


def stop_standing(
    tx: Transaction, outbox: Outbox, ended: Collection[int], partner: Partner
) -> None:
    """Take down what the partner still shows of the alerts that the outbox's alert ends."""
    standing = outbox.history.standing(partner.name, ended)
    if not standing:
        return
    route = outbox.plan.route
    if route.lifts:
        cause = StopCause.CANCELLED
    elif partner.channel in route.forbidden_channels:
        # The Update does ask for this channel. The old warning is better than none.
        return
    else:
        cause = StopCause.OUT_OF_AREA if has_left_area(route, partner) else StopCause.REPLACED
    _stop(tx, outbox, ended, partner, cause, standing)


def _warn(tx: Transaction, outbox: Outbox, ended: Collection[int], partner: Partner) -> None:
    choices = outbox.plan.choices.get(partner.name, ())
    if not choices:
        stop_standing(tx, outbox, ended, partner)
        return
    history = outbox.history
    standing, got = history.standing(partner.name, ended), history.got(partner.name, ended)
    for choice in choices:
        outbox.show(choice, standing, got)


def _lift(tx: Transaction, outbox: Outbox, ended: Collection[int], partner: Partner) -> None:
    choices = outbox.plan.choices.get(partner.name, ())
    got = outbox.history.got(partner.name, ended)
    standing = outbox.history.standing(partner.name, ended)
    if standing or (got and outbox.plan.route.gate is None):
        _stop(tx, outbox, ended, partner, StopCause.CANCELLED, standing or got[-1:])
    elif choices and not ended and partner.channel is not Channel.CELL_BROADCAST:
        # The warning never passed through here, but its readers may have had it elsewhere.
        outbox.stop(partner, StopCause.CANCELLED, (), ())
    if partner.channel is Channel.CELL_BROADCAST:
        for choice in choices:
            outbox.show(choice)


def _stop(
    tx: Transaction,
    outbox: Outbox,
    ended: Collection[int],
    partner: Partner,
    cause: StopCause,
    targets: list[Delivery],
) -> None:
    route = outbox.plan.route
    wording = None
    if exclusion(route.alert, partner):
        wording = replan(alerts.by_id(tx, targets[-1].alert), route.setup, tx.now)
    outbox.stop(partner, cause, targets, outbox.history.got(partner.name, ended), worded_by=wording)
