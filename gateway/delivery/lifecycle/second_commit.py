"""An alert can be stored in two commits, so that its quick channels need not wait for slow ones.

The first commit leaves a mark. After a crash between the two, any node goes on from the mark.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from channel_adapters import Channel
from gateway.config.setup import Setup
from gateway.delivery.lifecycle.episode import Episode
from gateway.delivery.lifecycle.history import is_open
from gateway.delivery.lifecycle.misses import record_miss
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.delivery.lifecycle.sending import Sender
from gateway.delivery.lifecycle.stored_alerts import Plans, Routed, audit_routing, passed_over_of
from gateway.routing.misses import Miss, MissCause
from gateway.routing.plan import Plan
from gateway.routing.reasons import Reason
from gateway.routing.selection import READ_AT_LEISURE
from gateway.store.database import Database
from gateway.store.key_values import recall, recall_all, remember
from gateway.store.queries import alerts, deliveries
from gateway.store.records import Delivery, Published
from gateway.store.schema import AlertState
from gateway.store.transaction import Transaction

_MARKS = "second_commit"


class Rest(NamedTuple):
    """What the second commit has made, and which of its partners get nothing."""

    deliveries: list[Delivery]
    passed_over: dict[str, Reason]


def channels_for_later(plan: Plan, history: Iterable[Delivery]) -> set[Channel]:
    """Choose the channels that the first commit leaves out. Most alerts need only one commit."""
    if plan.draws_slowly:
        return {Channel.CELL_BROADCAST}
    if not plan.urgent:
        return set()
    in_use = {partner.channel for partner in plan.route.setup.partners.values()}
    # What still waits for a partner may be out of date now, and must be withdrawn at once.
    waiting = {row.channel for row in history if is_open(row)}
    later = in_use.intersection(READ_AT_LEISURE) - waiting
    return later if later != in_use else set()


def leave_mark(tx: Transaction, alert_id: int, channels: Collection[Channel]) -> None:
    remember(tx, _MARKS, str(alert_id), {"at": tx.now, "channels": sorted(channels)})


def has_mark(database: Database, alert_id: int) -> bool:
    return recall(database, _MARKS, str(alert_id)) is not None


def unfinished(database: Database, stored_before: float) -> list[int]:
    """Find the alerts for which `send_the_rest` has still to be called."""
    marks = recall_all(database, _MARKS)
    return [int(alert_id) for alert_id, mark in marks.items() if mark["at"] < stored_before]


def send_the_rest(
    tx: Transaction, lanes: Lanes, setup: Setup, alert_id: int, routed: Routed
) -> Rest:
    """Make the deliveries that the first commit left out, unless another node has done so."""
    if (mark := recall(tx, _MARKS, str(alert_id))) is None:
        return Rest([], {})
    remember(tx, _MARKS, str(alert_id), None)
    stored = alerts.by_id(tx, alert_id)
    episode = Episode(alerts.members_of(tx, stored.chain))
    history = deliveries.of_chain(tx, stored.chain)
    plans, member = Plans(tx, setup, tx.now, routed), episode.members[alert_id]
    made = Sender(tx, lanes, plans, episode, history).send_to_all()
    if member.state is not AlertState.LIVE:
        return Rest(made, {})
    plan = plans.of(member)
    own = [*(row for row in history if row.alert == alert_id), *made]
    passed_over = passed_over_of(plan, member, own, mark["channels"])
    if plan.route.gate:
        record_miss(tx, member, Miss(MissCause.NOT_DELIVERED, list(passed_over)))
    if passed_over:
        audit_routing(tx, plan.route, member, Published(stored.web, stored.tv), passed_over)
    return Rest(made, passed_over)
