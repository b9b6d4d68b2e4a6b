"""How soon the nodes that share a database take one of them for frozen."""

from typing import NamedTuple


class Timings(NamedTuple):
    """The limits of a takeover, in seconds."""

    lease: float = 3.5
    """How long a node's claims are good, on the database's clock. It renews them every second."""
    stall: float = 2.0
    """A process that stood still for so long may have lost its lease meanwhile."""
    idle_with_lock: float = 2.0
    """PostgreSQL throws out a node that holds the write lock and does nothing for so long."""


DEFAULT_TIMINGS = Timings()
