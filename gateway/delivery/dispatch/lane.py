"""One partner's share of the dispatcher. No lane ever waits for another."""

from dataclasses import dataclass, field

from gateway.config.setup import Partner
from gateway.routing.plan import URGENT
from gateway.store.staged import Staged
from gateway.store.transaction import Transaction

_FAILURES_TO_BRAKE = 20


@dataclass(slots=True)
class Lane:
    partner: Partner
    claimed: Staged[frozenset[int]] = field(default_factory=lambda: Staged(frozenset()))
    """Deliveries in flight or not yet settled."""
    backlog: Staged[bool] = field(default_factory=lambda: Staged(False))
    """Whether more was due than there was room for."""
    failures_in_a_row: int = 0

    def room(self, tx: Transaction, priority: int) -> int:
        """Count how many more deliveries of this priority may be in flight."""
        # Urgent ones have twice the limit, so that hung minor ones cannot block them.
        limit = self.partner.concurrency * (2 if priority <= URGENT else 1)
        return limit - len(self.claimed.get(tx))

    @property
    def braked(self) -> bool:
        """Whether its queue is tried only once a second, because the partner is down."""
        return self.failures_in_a_row >= _FAILURES_TO_BRAKE
