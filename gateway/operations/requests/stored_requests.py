"""The stored requests: who asked for what, and whether it waits for approval."""

from enum import StrEnum, auto
from typing import Any

from pydantic import computed_field

from gateway.operations.requests.errors import Invalid
from gateway.operations.requests.steps import Step, digest_of
from gateway.operations.values import Time, Value
from gateway.store.database import Database, ReadConnection
from gateway.store.queries import requests
from gateway.store.records import StoredRequest


class State(StrEnum):
    DRY_RUN = auto()
    RUNNING = auto()
    AWAITING_APPROVAL = auto()
    QUEUED = auto()
    """It is carried out. Its deliveries have states of their own."""
    REJECTED = auto()
    VOID = auto()
    """When its turn came, nothing of it could be done any more."""
    LAPSED = auto()
    INTERRUPTED = auto()
    """Its node stopped. This state and LAPSED are not stored: they come with time."""


_ONCE_OVERDUE = {State.RUNNING: State.INTERRUPTED, State.AWAITING_APPROVAL: State.LAPSED}


class Request(Value):
    id: int | None = None
    kind: str
    state: State
    repeated: bool = False
    """The same request came before. This is its answer, and nothing more was sent."""
    order: dict[str, Any]
    requested_by: str
    requested_at: Time
    lapses_at: Time | None = None
    decided_by: str | None = None
    steps: list[Step]

    @classmethod
    def of(cls, database: Database, row: StoredRequest, now: float) -> "Request":
        state = State(row.state)
        overdue = row.open_until is not None and row.open_until <= now
        return cls(
            id=row.id,
            kind=row.kind,
            state=_ONCE_OVERDUE[state] if overdue else state,
            order=row.terms,
            requested_by=row.requested_by,
            requested_at=row.requested_at,
            lapses_at=row.open_until if state is State.AWAITING_APPROVAL else None,
            decided_by=row.decided_by,
            steps=requests.steps_of(database, row),
        )

    @computed_field  # type: ignore[prop-decorator]
    @property
    def digest(self) -> str:
        """Give a dry run's as `expect`."""
        return digest_of(self.steps)

    def having(self, outcome: str) -> list[Step]:
        return [step for step in self.steps if step.outcome == outcome]


def find(database: Database, request_id: int, now: float) -> Request:
    row = requests.by_id(database, request_id)
    if row is None:
        raise Invalid(404, "unknown-request", f"there is no request {request_id}")
    return Request.of(database, row, now)


def open_requests(connection: ReadConnection, now: float) -> list[Request]:
    """List those that wait for approval or are still running, oldest first."""
    return [Request.of(connection, row, now) for row in requests.still_open(connection, now)]


def latest_requests(connection: ReadConnection, now: float, most: int) -> list[Request]:
    return [Request.of(connection, row, now) for row in requests.latest(connection, most)]
