"""This process among the others: its lease, and whether it does the work that only one may."""

import asyncio
import logging
import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from time import monotonic

from gateway.store.queries import nodes
from gateway.store.records import StoredNode
from gateway.store.staged import Staged
from gateway.store.store import Store
from gateway.store.transaction import Transaction

_LEAST_LEASE_LEFT = 1.0
_TWO_STEADY_RENEWALS = 2.75

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Cluster:
    """The nodes as the last renewal found them."""

    live: Mapping[str, Collection[str]] = field(default_factory=dict)
    """Each node's partners, eldest node first."""
    renewals: tuple[float, float] = (-math.inf, -math.inf)
    """The last two that were a tick apart, on the database's clock."""
    lease_until: float = -math.inf
    renewed_at: float = -math.inf
    """On this process's monotonic clock."""


class Node:
    def __init__(self, store: Store) -> None:
        self.name = store.node
        self.shared = store.backend.shared
        self._lease = store.timings.lease
        self._cluster = Staged(Cluster())

    @property
    def alive(self) -> Collection[str]:
        return self._cluster.committed.live.keys()

    @property
    def leads(self) -> bool:
        """Whether it is the eldest live node, which polls the feeds."""
        cluster = self._cluster.committed
        return self._is_first_of(iter(cluster.live), cluster)

    def leads_for(self, partner: str, tx: Transaction | None = None) -> bool:
        """Say whether it is the eldest of the live nodes that have this partner."""
        cluster = self._cluster.get(tx) if tx else self._cluster.committed
        having = (name for name, has in cluster.live.items() if partner in has)
        return self._is_first_of(having, cluster)

    def may_claim(self, tx: Transaction) -> bool:
        lease_until = self._cluster.get(tx).lease_until
        return not self.shared or tx.database_time + _LEAST_LEASE_LEFT < lease_until

    def renew(self, tx: Transaction, partners: Collection[str]) -> Cluster:
        """Extend this node's lease, and drop the nodes that have lost theirs."""
        now, before = tx.database_time, self._cluster.get(tx)
        until = now + self._lease
        if now < before.renewals[1]:
            # The database's clock has stepped back, which must not lengthen a dead node's lease.
            nodes.shorten_leases(tx, until)
        if not nodes.extend_lease(tx, self.name, until, partners):
            nodes.add(
                tx,
                StoredNode(
                    id=self.name, started_at=now, lease_until=until, partners=sorted(partners)
                ),
            )
            if before.live:
                tx.after_commit.append(partial(log.warning, "this node had lost its lease"))
        live = self._drop_the_dead(tx)
        last = before.renewals[1]
        renewals = (last, now) if not 0 <= now - last <= 0.5 else before.renewals
        cluster = Cluster(live, renewals, until, monotonic())
        self._cluster.set(tx, cluster)
        return cluster

    def leave(self, tx: Transaction) -> None:
        nodes.remove(tx, self.name)

    def _is_first_of(self, names: Iterator[str], cluster: Cluster) -> bool:
        if not self.shared:
            return True
        return next(names, None) == self.name and monotonic() - cluster.renewed_at < self._lease

    def _drop_the_dead(self, tx: Transaction) -> dict[str, Collection[str]]:
        now, earlier = tx.database_time, self._cluster.get(tx).renewals[0]
        # If this node's last renewals failed, the database was down for the others too.
        # They then get two renewals' time to come back.
        cutoff = now if now - earlier < _TWO_STEADY_RENEWALS else earlier
        live: dict[str, Collection[str]] = {}
        for node in nodes.eldest_first(tx):
            # With SQLite the file's lock proves that every other node is gone.
            if node.id == self.name or (self.shared and node.lease_until >= cutoff):
                live[node.id] = node.partners
            else:
                nodes.remove(tx, node.id)
                tx.after_commit.append(partial(log.warning, "taking over from %s", node.id))
        return live


@contextmanager
def cancelled_by_a_stall(stall: float) -> Iterator[None]:
    """Cancel this task if the process stands still, before it can send what it had prepared."""
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    timer: asyncio.TimerHandle

    def look(last: float) -> None:
        nonlocal timer
        if task and monotonic() - last > stall:
            task.cancel()
        else:
            timer = loop.call_later(stall / 10, look, monotonic())

    look(monotonic())
    try:
        yield
    finally:
        timer.cancel()
