"""Alerts that only seemed expired on arrival, because the clock was ahead."""

from gateway.config.setup import Setup
from gateway.delivery.lifecycle.episode import Episode
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.delivery.lifecycle.sending import Sender
from gateway.delivery.lifecycle.stored_alerts import Plans, audit_routing, published_of
from gateway.routing.reasons import Reason
from gateway.store.queries import alerts, clock_steps
from gateway.store.schema import AlertState
from gateway.store.transaction import Transaction


def revive_alerts(tx: Transaction, lanes: Lanes, setup: Setup) -> None:
    """Put them in force as if they arrived now, so the broadcast of an old one is held."""
    for alert_id in clock_steps.unexpired_with_reason(tx, Reason.ALREADY_EXPIRED):
        chain = alerts.chain_of(tx, alert_id)
        episode = Episode(alerts.members_of(tx, chain))
        member = episode.members[alert_id]
        route, fate = Plans(tx, setup, tx.now).of(member).route, episode.fate(member)
        if route.gate or fate.ended_by or fate.lifted:
            continue
        clock_steps.make_live(tx, alert_id)
        alerts.set_published(tx, alert_id, published := published_of(route))
        revived = member._replace(state=AlertState.LIVE, reason=None)
        audit_routing(tx, route, revived, published, {})
        Sender.of_chain(tx, lanes, setup, chain).send_to_all()
