"""The stored requests: who asked for what, and whether it waits for approval."""

from enum import StrEnum, auto
from typing import Any

from pydantic import computed_field
from sqlalchemy import Connection, Row, select, update

from gateway.operations.requests.errors import Invalid
from gateway.operations.requests.steps import Step, digest_of
from gateway.operations.values import Time, Value
from gateway.store.schema import requests, steps_taken
from gateway.store.transaction import Transaction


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
    def of(cls, database: Connection | Transaction, row: Row[Any], now: float) -> "Request":
        steps = list(row.steps)
        for taken in database.execute(select(steps_taken).where(steps_taken.c.request == row.id)):
            steps[taken.place] = taken.step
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
            steps=steps,
        )

    @computed_field  # type: ignore[prop-decorator]
    @property
    def digest(self) -> str:
        """Give a dry run's as `expect`."""
        return digest_of(self.steps)

    def having(self, outcome: str) -> list[Step]:
        return [step for step in self.steps if step.outcome == outcome]


def find(database: Connection | Transaction, request_id: int, now: float) -> Request:
    row = database.execute(select(requests).where(requests.c.id == request_id)).first()
    if row is None:
        raise Invalid(404, "unknown-request", f"there is no request {request_id}")
    return Request.of(database, row, now)


def open_requests(connection: Connection, now: float) -> list[Request]:
    """Those that wait for approval or are still running, oldest first."""
    rows = connection.execute(select(requests).where(requests.c.open_until > now))
    return [Request.of(connection, row, now) for row in sorted(rows, key=lambda row: row.id)]


def latest_requests(connection: Connection, now: float, most: int) -> list[Request]:
    rows = connection.execute(select(requests).order_by(requests.c.id.desc()).limit(most))
    return [Request.of(connection, row, now) for row in rows.all()]


def amend(tx: Transaction, request_id: int, **columns: Any) -> None:
    tx.execute(update(requests).where(requests.c.id == request_id).values(**columns))
