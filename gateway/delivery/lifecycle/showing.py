"""What a partner should be showing now, for one that has lost track in an outage of its own.

It is what the partner would be showing if every message had arrived. The life cycle's own code
works that out, from the partner's history with its failures counted as delivered.
"""

from channel_adapters import Kind
from gateway.config.setup import Partner, Setup
from gateway.delivery.lifecycle.difference import PartnerView
from gateway.delivery.lifecycle.episode import Episode
from gateway.delivery.lifecycle.history import is_open, may_have_arrived, slot_of, still_shown
from gateway.delivery.lifecycle.sending import is_paused
from gateway.delivery.lifecycle.stored_alerts import Plans
from gateway.routing.reasons import Reason
from gateway.store.database import Database
from gateway.store.json_values import to_json
from gateway.store.queries import alerts, deliveries, owed, status
from gateway.store.records import Delivery
from gateway.store.schema import DeliveryState


def should_be_showing(
    database: Database, setup: Setup, partner: Partner, now: float
) -> list[Delivery]:
    """Find the deliveries that carry those messages, most urgent first."""
    plans, paused = Plans(database, setup, now), is_paused(status.paused(database), partner)
    showing = {}
    for chain in owed.unexpired_chains(database, partner.name, now):
        own = (row for row in deliveries.of_chain(database, chain) if row.partner == partner.name)
        history = [_as_if_arrived(row, paused) for row in own]
        view = PartnerView(
            Episode(alerts.members_of(database, chain)), partner, history, plans.of, now
        )
        ended = {row.id for stop in view.difference([]).stops for row in stop.targets}
        for row in still_shown(history):
            if row.expires > now and row.id not in ended:
                # A replay takes the place of the same message that failed.
                showing[slot_of(row), to_json(row.envelope)] = row
    return sorted(showing.values(), key=lambda row: (row.priority, row.id))


def _as_if_arrived(row: Delivery, paused: bool) -> Delivery:
    """Count the row as delivered, unless it is held or paused and so waits for an operator."""
    lost = row.state is DeliveryState.FAILED or row.reason == Reason.PARTNER_REMOVED
    if row.blob is None or not (lost or is_open(row)):
        return row
    if paused and row.kind is Kind.SHOW and not may_have_arrived(row):
        return row._replace(state=DeliveryState.HELD)
    return row._replace(state=DeliveryState.DELIVERED, reached=True)
