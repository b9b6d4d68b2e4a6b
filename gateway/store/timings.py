"""How soon a node counts as frozen, and how soon a step of the clock is accepted."""

from typing import NamedTuple


class Timings(NamedTuple):
    """In seconds."""

    lease: float = 3.5
    """How long a node's claims are good, on the database's clock. It renews them every second."""
    stall: float = 2.0
    """A process that stood still for this long may have lost its lease meanwhile."""
    idle_with_lock: float = 2.0
    """PostgreSQL disconnects a node that holds the write lock and is idle for this long."""
    clock_doubt: float = 30.0
    """A step of the clock is accepted when it has lasted this long."""


DEFAULT_TIMINGS = Timings()
