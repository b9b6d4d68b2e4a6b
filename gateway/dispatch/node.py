"""This process among the others: its lease, and whether it does the work that only one may."""

from collections.abc import Iterable
from time import monotonic

from sqlalchemy import delete, select, update

from gateway.store.schema import nodes
from gateway.store.store import Store
from gateway.store.transaction import Transaction

LEASE = 3.5
"""Seconds, on the database's clock. It is renewed every second."""


class Node:
    def __init__(self, store: Store) -> None:
        self.name = store.node
        self.shared = store.backend.shared
        self.alive = frozenset({self.name})
        self.served: frozenset[str] = frozenset()
        """The partners that any live node has in its config."""
        self._eldest = False
        self._lease_until = 0.0
        self._renewed_at = -LEASE

    @property
    def leads(self) -> bool:
        """The eldest live node polls the feeds and sends the link tests."""
        return not self.shared or (self._eldest and monotonic() - self._renewed_at < LEASE)

    def may_claim(self, tx: Transaction) -> bool:
        return not self.shared or tx.database_time < self._lease_until

    def renew(self, tx: Transaction, partners: Iterable[str]) -> None:
        now = tx.database_time
        lease = {"lease_until": now + LEASE, "partners": sorted(partners)}
        # With SQLite the file's lock proves that every other node is gone: no lease is waited out.
        gone = nodes.c.lease_until < now if self.shared else nodes.c.id != self.name
        if not tx.execute(update(nodes).where(nodes.c.id == self.name).values(lease)).rowcount:
            tx.insert(nodes, {"id": self.name, "started_at": now} | lease)
        tx.execute(delete(nodes).where(gone))
        live = tx.execute(select(nodes).order_by(nodes.c.started_at, nodes.c.id)).all()
        self.alive = frozenset(node.id for node in live)
        self.served = frozenset(partner for node in live for partner in node.partners)
        self._eldest = live[0].id == self.name
        self._lease_until, self._renewed_at = now + LEASE, monotonic()

    def leave(self, tx: Transaction) -> None:
        tx.execute(delete(nodes).where(nodes.c.id == self.name))
