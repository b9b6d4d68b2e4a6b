"""Corrects the rows that were written while the clock was ahead."""

from sqlalchemy import select, update

from gateway.store.database import Database
from gateway.store.queries.columns import unindexed
from gateway.store.schema import AlertState, alerts, audit, deliveries
from gateway.store.transaction import Transaction

_c = deliveries.c


def last_entry_time(database: Database) -> float | None:
    return database.execute(select(audit.c.at).order_by(audit.c.seq.desc()).limit(1)).scalar()


def end_waits(tx: Transaction) -> None:
    """Make every waiting delivery due, and also each postponed check for a needed stop."""
    tx.execute(update(deliveries).where(_c.due > tx.now).values(due=tx.now))
    put_off = _c.take_down_at.is_not(None) & (_c.take_down_at > _c.expires)
    tx.execute(update(deliveries).where(put_off).values(take_down_at=tx.now))


def unexpired_with_reason(tx: Transaction, reason: str) -> list[int]:
    """Find the ids of the alerts that went to nobody for this reason, and have not expired."""
    query = select(alerts.c.id).where(
        alerts.c.expires > tx.now,
        unindexed(alerts.c.state) == AlertState.RECORDED,
        alerts.c.reason == reason,
    )
    return sorted(tx.execute(query).scalars())


def make_live(tx: Transaction, alert_id: int) -> None:
    change = update(alerts).where(alerts.c.id == alert_id)
    tx.execute(change.values(state=AlertState.LIVE, reason=None, ended_at=None))
