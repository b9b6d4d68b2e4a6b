"""Alerts that seemed expired on arrival, because the clock was ahead, and are not."""

from gateway.config.setup import Setup
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.delivery.lifecycle.sending import Sender
from gateway.delivery.lifecycle.stored_alerts import published_of
from gateway.routing.reasons import Reason
from gateway.store.audit_entry import Event
from gateway.store.queries import alerts, clock_steps
from gateway.store.schema import AlertState
from gateway.store.transaction import Transaction


def revive_alerts(tx: Transaction, lanes: Lanes, setup: Setup) -> None:
    """Put them in force, as if they arrived now. So an old one's broadcast is held."""
    for alert_id in clock_steps.unexpired_with_reason(tx, Reason.ALREADY_EXPIRED):
        chain = alerts.chain_of(tx, alert_id)
        before = Sender.of_chain(tx, lanes, setup, chain)
        member = before.episode.members[alert_id]
        route, fate = before.plans.of(member).route, before.episode.fate(member)
        if route.gate or fate.ended_by or fate.lifted:
            continue
        clock_steps.make_live(tx, alert_id)
        alerts.set_published(tx, alert_id, published := published_of(route))
        tx.audit(
            Event.ROUTED,
            alert=member.name,
            state=AlertState.LIVE,
            channels={item.channel.value: item.reason for item in route.items},
            published=[where for where, what in published._asdict().items() if what is not None],
        )
        Sender.of_chain(tx, lanes, setup, chain).send_to_all()
