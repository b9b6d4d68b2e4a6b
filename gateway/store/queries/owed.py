"""What is still owed to partners: deliveries in their queues, and stops that are not made yet.

A stop is rendered by the partner's adapter. While no node has that partner, the warning that is to
come down only gets a `take_down_at`.
"""

from collections import Counter

from sqlalchemy import func, select, update

from gateway.store.database import Database
from gateway.store.queries import status
from gateway.store.queries.columns import unindexed
from gateway.store.schema import alerts, deliveries
from gateway.store.transaction import Transaction

_c = deliveries.c


def counts(database: Database, now: float) -> Counter[str]:
    """Count it for each partner."""
    owed = Counter({backlog.partner: backlog.size for backlog in status.backlogs(database)})
    owed.update(status.held_counts(database))
    stops = select(unindexed(_c.partner).label("owed_to"), func.count().label("size"))
    stops = stops.where(_c.take_down_at <= now, unindexed(_c.expires) > now).group_by("owed_to")
    owed.update({row.owed_to: row.size for row in database.execute(stops)})
    return owed


def unexpired_chains(database: Database, partner: str, now: float) -> set[int]:
    """Find the chains of the alerts that have not expired, and have a delivery to the partner."""
    theirs = select(_c.id).where(_c.alert == alerts.c.id, unindexed(_c.partner) == partner)
    query = select(alerts.c.chain).where(alerts.c.expires > now, theirs.exists())
    return set(database.execute(query).scalars())


def forget_stops(tx: Transaction, partner: str) -> int:
    """Give up taking the partner's warnings down. Returns how many there were."""
    theirs = update(deliveries).where(
        _c.take_down_at.is_not(None), unindexed(_c.partner) == partner
    )
    return tx.execute(theirs.values(take_down_at=None)).rowcount
