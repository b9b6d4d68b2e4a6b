"""How soon a node is taken for frozen, and a step of the clock is believed."""

from typing import NamedTuple


class Timings(NamedTuple):
    """In seconds."""

    lease: float = 3.5
    """How long a node's claims are good, on the database's clock. It renews them every second."""
    stall: float = 2.0
    """A process that stood still for so long may have lost its lease meanwhile."""
    idle_with_lock: float = 2.0
    """PostgreSQL throws out a node that holds the write lock and does nothing for so long."""
    clock_doubt: float = 30.0
    """A step of the clock is believed when it has lasted so long."""


DEFAULT_TIMINGS = Timings()
