"""Updates an episode when no new alert has come: after an attempt ends, and as time passes."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

from channel_adapters import Channel, Kind, StopCause
from gateway.config.setup import Partner, Setup
from gateway.delivery.job import Job
from gateway.delivery.lifecycle.difference import WantedStop
from gateway.delivery.lifecycle.history import may_have_arrived, still_shown
from gateway.delivery.lifecycle.misses import record_miss
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.delivery.lifecycle.sending import Sender
from gateway.delivery.lifecycle.withdrawal import end_deliveries
from gateway.routing.misses import Miss, MissCause
from gateway.routing.reasons import Reason
from gateway.store.queries import alerts, deliveries
from gateway.store.records import Delivery
from gateway.store.schema import DeliveryState
from gateway.store.transaction import Transaction

_LOOK_AGAIN_AFTER = 5
_TRY_TO_TAKE_DOWN_FOR = 24 * 3600
_AT_A_TIME = 5
_MANY = 24
_OVERTAKEN = (Reason.SUPERSEDED, Reason.CANCELLED)


def after_attempts(tx: Transaction, lanes: Lanes, setup: Setup, ended: Sequence[Job]) -> None:
    """Follow up on ended deliveries that were awaited, or were withdrawn during their attempt."""
    ids = {job.delivery for job in ended}
    concerned = {(job.alert.id, job.partner) for job in ended}
    for sender, partner in _each_partner(tx, lanes, setup, concerned):
        history = sender.view(partner).history
        rows = [row for row in history if row.id in ids and row.kind is Kind.SHOW]
        for alert_id in {
            row.alert
            for row in rows
            if row.state is DeliveryState.WITHDRAWN and row.reason in _OVERTAKEN
        }:
            miss = Miss(MissCause.BULLETIN_MISSED, [partner.name])
            record_miss(tx, sender.episode.members[alert_id], miss)
        if any(row.awaited and row.state is DeliveryState.DELIVERED for row in rows):
            sender.send_difference(partner)
        end_deliveries(
            tx, _needless_stops(history), DeliveryState.WITHDRAWN, Reason.NOTHING_TO_STOP
        )


def _each_partner(
    tx: Transaction, lanes: Lanes, setup: Setup, concerned: Collection[tuple[int, str]]
) -> Iterator[tuple[Sender, Partner]]:
    """Go through these alerts' partners, reading each episode once and finishing it afterwards."""
    names = defaultdict(set)
    for alert_id, name in concerned:
        if name in setup.partners:
            names[alerts.chain_of(tx, alert_id)].add(name)
    for chain, own in names.items():
        sender = Sender.of_chain(tx, lanes, setup, chain)
        for name in sorted(own):
            yield sender, setup.partners[name]
        sender.finish()


def leave_to_the_last(tx: Transaction, delivered: Sequence[Job]) -> list[Job]:
    """Of awaited deliveries, return those to follow up on now.

    A follow-up reads the whole episode. If an alert has hundreds of messages for a partner, only
    the last of them gets one. Until then, `take_down_due` follows up once a second.
    """
    pairs = {(job.alert.id, job.partner) for job in delivered}
    counts = {pair: deliveries.count_awaited(tx, *pair) for pair in pairs}
    busy = {pair for pair, count in counts.items() if count.pending and count.made > _MANY}
    later = [job.delivery for job in delivered if (job.alert.id, job.partner) in busy]
    deliveries.set_take_down(tx, later, tx.now)
    return [job for job in delivered if (job.alert.id, job.partner) not in busy]


def _needless_stops(history: Sequence[Delivery]) -> list[Delivery]:
    """A stop was queued for an attempt in flight, and that attempt has failed for certain."""
    arrived = {row.id for row in history if may_have_arrived(row)}
    waiting = (row for row in history if row.kind is Kind.STOP and row.due is not None)
    return [row for row in waiting if row.replaces and arrived.isdisjoint(row.replaces)]


def stop_again(tx: Transaction, lanes: Lanes, setup: Setup, late: Job) -> None:
    """A node that lost its lease may have delivered a warning after another node took it down."""
    partner = setup.partners.get(late.partner)
    if partner is None or late.kind != Kind.SHOW:
        return
    sender = Sender.of_chain(tx, lanes, setup, alerts.chain_of(tx, late.alert.id))
    view = sender.view(partner)
    stops = [r for r in view.history if late.delivery in (r.replaces or ()) and may_have_arrived(r)]
    # A mail that comes after its Update does no harm, and a stop would only confuse the reader.
    if not stops or (partner.channel is Channel.EMAIL and not stops[-1].cause):
        return
    warning = [row for row in view.history if row.id == late.delivery]
    by = sender.episode.members[stops[-1].alert]
    sender.stop(view, WantedStop(by, stops[-1].cause or StopCause.REPLACED, warning))


def take_down_due(tx: Transaction, lanes: Lanes, setup: Setup) -> bool:
    """Look at the deliveries whose `take_down_at` has come. Returns whether more may be due."""
    rows = deliveries.due_for_take_down(tx, setup.partners, tx.now, _AT_A_TIME)
    concerned = {(row.alert, row.partner) for row in rows}
    for sender, partner in _each_partner(tx, lanes, setup, concerned):
        _look_again(tx, sender, partner)
    return len(rows) == _AT_A_TIME


def _look_again(tx: Transaction, sender: Sender, partner: Partner) -> None:
    view = sender.view(partner)
    due = [row for row in view.history if row.take_down_at and row.take_down_at <= tx.now]
    deliveries.set_take_down(tx, [row.id for row in due], None)
    difference = view.difference(view.missing())
    sender.send(view, difference)
    going = {row.id for stop in difference.stops for row in stop.targets}
    going |= {row.id for message in difference.messages for row in message.replaces}
    shown = {row.id for row in still_shown(view.history)} - going
    pending = [row for row in view.history if row.state is DeliveryState.PENDING]
    unsettled = {id_ for row in pending for id_ in (row.id, *(row.replaces or ()))}
    for row in due:
        if row.id in unsettled:
            deliveries.set_take_down(tx, [row.id], tx.now + _LOOK_AGAIN_AFTER)
        elif row.id not in shown or not partner.adapter.stops_at_expiry:
            continue
        elif row.expires <= tx.now:
            stop = WantedStop(sender.episode.members[row.alert], StopCause.EXPIRED, [row])
            sender.stop(view, stop, until=tx.now + _TRY_TO_TAKE_DOWN_FOR)
        elif row.id not in difference.look_again:
            deliveries.set_take_down(tx, [row.id], row.expires)
