"""The running processes and their leases."""

from collections.abc import Collection

from sqlalchemy import delete, update

from gateway.store.database import Database
from gateway.store.queries.columns import select_fields
from gateway.store.records import StoredNode
from gateway.store.schema import nodes
from gateway.store.transaction import Transaction

_BY_AGE = select_fields(StoredNode._fields, nodes).order_by(nodes.c.started_at, nodes.c.id)


def eldest_first(database: Database) -> list[StoredNode]:
    return list(map(StoredNode._make, database.execute(_BY_AGE)))


def add(tx: Transaction, node: StoredNode) -> None:
    tx.insert(nodes, node._asdict())


def extend_lease(tx: Transaction, node: str, until: float, partners: Collection[str]) -> bool:
    """Renew the node's row. Returns whether it had one."""
    change = update(nodes).where(nodes.c.id == node)
    return bool(tx.execute(change.values(lease_until=until, partners=sorted(partners))).rowcount)


def shorten_leases(tx: Transaction, until: float) -> None:
    """Let no lease last beyond this time."""
    tx.execute(update(nodes).where(nodes.c.lease_until > until).values(lease_until=until))


def remove(tx: Transaction, node: str) -> None:
    tx.execute(delete(nodes).where(nodes.c.id == node))
