"""The gateway at a glance. Only the count of the queue gets slower as the store grows."""

from dataclasses import asdict, dataclass

from gateway.config.setup import Setup
from gateway.delivery.lifecycle.sending import ALL_CELL_BROADCAST
from gateway.delivery.sources.freshness import source_states
from gateway.operations.requests.stored_requests import Request, open_requests
from gateway.operations.status.open_items import (
    Hold,
    OpenMiss,
    OpenProblem,
    Trouble,
    Troubles,
    holds,
    open_misses,
    problems,
    troubles,
)
from gateway.operations.status.partners import PartnerState, partner_states
from gateway.operations.status.pauses import Pause, pauses
from gateway.operations.values import Time, Value
from gateway.store.database import ReadConnection
from gateway.store.queries import status


@dataclass(frozen=True, slots=True)
class SourceRow:
    name: str
    heard_at: Time | None
    alert_at: Time | None
    problem: str | None
    stale: bool


class Board(Value):
    at: Time
    cell_broadcast_paused: bool
    pauses: list[Pause]
    holds: list[Hold]
    requests: list[Request]
    """Those that wait for approval or are still running."""
    misses: list[OpenMiss]
    problems: list[OpenProblem]
    conflicts: Troubles
    refusals: Troubles
    failures: Troubles
    partners: list[PartnerState]
    sources: list[SourceRow]


def read_board(connection: ReadConnection, setup: Setup, now: float) -> Board:
    paused = status.paused(connection)
    return Board(
        at=now,
        cell_broadcast_paused=ALL_CELL_BROADCAST in paused,
        pauses=pauses(connection, setup),
        holds=holds(connection, now),
        requests=open_requests(connection, now),
        misses=open_misses(connection, setup.templates),
        problems=problems(connection, setup.templates),
        conflicts=troubles(connection, Trouble.CONFLICTS),
        refusals=troubles(connection, Trouble.REFUSALS),
        failures=troubles(connection, Trouble.FAILURES),
        partners=partner_states(connection, setup),
        sources=[
            SourceRow(**asdict(state))
            for state in source_states(connection, setup.config.sources, now)
        ],
    )
