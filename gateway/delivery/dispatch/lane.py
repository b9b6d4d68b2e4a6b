"""One partner's share of the dispatcher. No lane ever waits for another."""

from dataclasses import dataclass, field

from gateway.config.setup import Partner
from gateway.routing.plan import URGENT

_FAILURES_TO_BRAKE = 20


@dataclass(slots=True)
class Lane:
    partner: Partner
    claimed: set[int] = field(default_factory=set)
    """Deliveries in flight or not yet settled. Only the store's writer changes it."""
    backlog: bool = False
    """Whether more was due than there was room for."""
    failures_in_a_row: int = 0

    def room(self, priority: int) -> int:
        """Urgent deliveries have as much room again, so that hung minor ones cannot block them."""
        limit = self.partner.concurrency * (2 if priority <= URGENT else 1)
        return limit - len(self.claimed)

    @property
    def braked(self) -> bool:
        """A partner that is down has its queue tried once a second, not as fast as it refuses."""
        return self.failures_in_a_row >= _FAILURES_TO_BRAKE
