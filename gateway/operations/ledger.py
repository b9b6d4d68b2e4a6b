"""The stored requests: who asked for what, and whether it waits for approval."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any

from sqlalchemy import Connection, Row, select, update

from gateway.clock import iso
from gateway.operations.errors import Invalid
from gateway.operations.steps import Outcome, Step, digest_of
from gateway.store.schema import requests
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


@dataclass(frozen=True, slots=True)
class Request:
    kind: str
    state: State
    steps: Sequence[Step]
    order: dict[str, Any]
    requested_by: str
    requested_at: float
    id: int | None = None
    open_until: float | None = None
    decided_by: str | None = None
    repeated: bool = False
    """This is the answer to an earlier request that was the same."""

    @classmethod
    def of(cls, row: Row[Any], now: float) -> "Request":
        state = State(row.state)
        if row.open_until is not None and row.open_until <= now:
            state = _ONCE_OVERDUE[state]
        steps = [Step(**step) for step in row.steps]
        asked = (row.terms, row.requested_by, row.requested_at)
        return cls(row.kind, state, steps, *asked, row.id, row.open_until, row.decided_by)

    @property
    def digest(self) -> str:
        return digest_of(self.steps)

    def having(self, outcome: str) -> list[Step]:
        return [step for step in self.steps if step.outcome == outcome]

    def as_json(self) -> dict[str, Any]:
        lapses = self.open_until if self.state in (State.AWAITING_APPROVAL, State.LAPSED) else None
        return {
            "id": self.id,
            "kind": self.kind,
            "state": self.state,
            "repeated": self.repeated,
            "order": self.order,
            "requested_by": self.requested_by,
            "requested_at": iso(self.requested_at),
            "lapses_at": lapses and iso(lapses),
            "decided_by": self.decided_by,
            "digest": self.digest,
            "counts": {outcome.value: len(self.having(outcome)) for outcome in Outcome},
            "steps": self.steps,
        }


def find(database: Connection | Transaction, request_id: int, now: float) -> Request:
    row = database.execute(select(requests).where(requests.c.id == request_id)).first()
    if row is None:
        raise Invalid(404, "unknown-request", f"there is no request {request_id}")
    return Request.of(row, now)


def open_requests(connection: Connection, now: float) -> list[Request]:
    """Those that wait for approval or are still running, oldest first."""
    rows = connection.execute(select(requests).where(requests.c.open_until > now))
    return [Request.of(row, now) for row in sorted(rows, key=lambda row: row.id)]


def latest_requests(connection: Connection, now: float, most: int) -> list[Request]:
    rows = connection.execute(select(requests).order_by(requests.c.id.desc()).limit(most))
    return [Request.of(row, now) for row in rows]


def amend(tx: Transaction, request_id: int, **columns: Any) -> None:
    tx.execute(update(requests).where(requests.c.id == request_id).values(**columns))
