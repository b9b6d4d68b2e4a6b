"""Partners that no running node has in its config.

That may be a typing error, so their queues are kept. A queue ends when it expires, when its partner
is back, or when an operator discards it.
"""

from gateway.config.setup import Setup
from gateway.delivery.lifecycle.withdrawal import AT_A_TIME, end_deliveries
from gateway.errors import StateConflict
from gateway.routing.reasons import Reason
from gateway.store.audit_entry import Event
from gateway.store.database import Database
from gateway.store.problems import ProblemCode, clear_problem
from gateway.store.queries import deliveries, nodes, owed
from gateway.store.schema import DeliveryState
from gateway.store.transaction import Transaction


def missing_partners(database: Database, setup: Setup, now: float) -> dict[str, int]:
    """Count the messages that wait for each."""
    served = _served(database, setup)
    return {name: count for name, count in owed.counts(database, now).items() if name not in served}


def discard_queue(
    tx: Transaction, setup: Setup, partner: str, *, actor: str, why: str
) -> list[int]:
    """Withdraw a batch of what waits for a missing partner. Call it until it returns no ids."""
    if partner in _served(tx, setup):
        raise StateConflict("partner-in-use", f"{partner} is in the config. Pause it instead.")
    rows = deliveries.unsent_for(tx, partner, AT_A_TIME)
    end_deliveries(tx, rows, DeliveryState.WITHDRAWN, Reason.PARTNER_REMOVED, actor=actor, why=why)
    if not rows:
        if stops := owed.forget_stops(tx, partner):
            tx.audit(Event.STOPS_DISCARDED, actor=actor, partner=partner, count=stops, why=why)
        clear_problem(tx, ProblemCode.PARTNER_MISSING, partner)
    return [row.id for row in rows]


def _served(database: Database, setup: Setup) -> set[str]:
    return set(setup.partners).union(*(node.partners for node in nodes.eldest_first(database)))
