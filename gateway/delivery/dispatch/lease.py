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
from gateway.store.store import Store
from gateway.store.transaction import Transaction

LEASE = 3.5
"""Seconds, on the database's clock. It is renewed every second."""
STALL = 2.0
"""A process that stood still for so long may have lost its lease meanwhile."""

_LEAST_LEASE_LEFT = 1.0
_TWO_STEADY_RENEWALS = 2.75
_TIME_TO_COME_BACK = 60

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class _View:
    """The nodes as the last renewal found them."""

    live: Mapping[str, Collection[str]] = field(default_factory=dict)
    """Each node's partners, eldest node first."""
    missed: Mapping[str, float] = field(default_factory=dict)
    """Until when each partner of a node that has gone still counts."""
    renewals: tuple[float, float] = (-math.inf, -math.inf)
    """The last two that were a tick apart, on the database's clock."""
    lease_until: float = -math.inf
    renewed_at: float = -math.inf
    """On this process's monotonic clock."""


class Node:
    def __init__(self, store: Store) -> None:
        self.name = store.node
        self.shared = store.backend.shared
        self._view = _View()

    @property
    def alive(self) -> Collection[str]:
        return self._view.live.keys()

    @property
    def served(self) -> frozenset[str]:
        """The partners that any node has in its config, or had until it went a moment ago."""
        return frozenset(self._view.missed).union(*self._view.live.values())

    @property
    def leads(self) -> bool:
        """The eldest live node polls the feeds."""
        return self._is_first_of(iter(self._view.live))

    def leads_for(self, partner: str) -> bool:
        """Whether it is the eldest of the live nodes that have this partner."""
        return self._is_first_of(name for name, has in self._view.live.items() if partner in has)

    def may_claim(self, tx: Transaction) -> bool:
        return not self.shared or tx.database_time + _LEAST_LEASE_LEFT < self._view.lease_until

    def renew(self, tx: Transaction, partners: Collection[str]) -> None:
        now, before = tx.database_time, self._view
        if not nodes.extend_lease(tx, self.name, now + LEASE, partners):
            nodes.add(
                tx,
                StoredNode(
                    id=self.name, started_at=now, lease_until=now + LEASE, partners=sorted(partners)
                ),
            )
            if before.live:
                tx.after_commit.append(partial(log.warning, "this node had lost its lease"))
        live = self._drop_the_dead(tx)
        gone = (had for name, had in before.live.items() if name not in live)
        missed = {partner: until for partner, until in before.missed.items() if now < until}
        missed |= {partner: now + _TIME_TO_COME_BACK for had in gone for partner in had}
        last = before.renewals[1]
        renewals = (last, now) if now - last > 0.5 else before.renewals
        self._view = _View(live, missed, renewals, now + LEASE, monotonic())
        tx.on_rollback.insert(0, partial(setattr, self, "_view", before))

    def leave(self, tx: Transaction) -> None:
        nodes.remove(tx, self.name)

    def _is_first_of(self, names: Iterator[str]) -> bool:
        if not self.shared:
            return True
        return next(names, None) == self.name and monotonic() - self._view.renewed_at < LEASE

    def _drop_the_dead(self, tx: Transaction) -> dict[str, Collection[str]]:
        now, earlier = tx.database_time, self._view.renewals[0]
        # If this node could not write of late, the others could not either. They get two ticks.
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
def cancelled_by_a_stall() -> Iterator[None]:
    """Cancel this task if the process stands still, before it can send what it had prepared."""
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    timer: asyncio.TimerHandle

    def look(last: float) -> None:
        nonlocal timer
        if task and monotonic() - last > STALL:
            task.cancel()
        else:
            timer = loop.call_later(STALL / 10, look, monotonic())

    look(monotonic())
    try:
        yield
    finally:
        timer.cancel()
