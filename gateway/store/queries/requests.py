"""Operators' requests, and what became of their steps."""

from typing import Any

from sqlalchemy import Executable, select, update

from gateway.store.database import Database
from gateway.store.queries.columns import select_fields
from gateway.store.records import StoredRequest
from gateway.store.schema import requests, steps_taken
from gateway.store.transaction import Transaction

_c = requests.c
_REQUESTS = select_fields(StoredRequest._fields, requests)


def by_id(database: Database, request_id: int) -> StoredRequest | None:
    return next(iter(_read(database, _REQUESTS.where(_c.id == request_id))), None)


def with_fingerprint(database: Database, fingerprint: str, after: float) -> list[StoredRequest]:
    return _read(database, _REQUESTS.where(_c.fingerprint == fingerprint, _c.requested_at > after))


def still_open(database: Database, now: float) -> list[StoredRequest]:
    """Find those that run or wait for approval, oldest first."""
    # Sorted here, or the planner would walk every request in the order of ids.
    return sorted(_read(database, _REQUESTS.where(_c.open_until > now)), key=lambda row: row.id)


def latest(database: Database, most: int) -> list[StoredRequest]:
    return _read(database, _REQUESTS.order_by(_c.id.desc()).limit(most))


def state_of(database: Database, request_id: int) -> str | None:
    return database.execute(select(_c.state).where(_c.id == request_id)).scalar()


def steps_of(database: Database, request: StoredRequest) -> list[Any]:
    """Give each step as it was carried out, or else as it was foreseen."""
    steps = list(request.steps)
    for taken in database.execute(select(steps_taken).where(steps_taken.c.request == request.id)):
        steps[taken.place] = taken.step
    return steps


def add(tx: Transaction, request: StoredRequest) -> None:
    tx.insert(requests, request._asdict())


def add_step_taken(tx: Transaction, request_id: int, place: int, step: object) -> None:
    tx.insert(steps_taken, {"request": request_id, "place": place, "step": step})


def set_state(tx: Transaction, request_id: int, state: str, open_until: float | None) -> None:
    change = update(requests).where(_c.id == request_id)
    tx.execute(change.values(state=state, open_until=open_until))


def set_decided_by(tx: Transaction, request_id: int, actor: str) -> None:
    tx.execute(update(requests).where(_c.id == request_id).values(decided_by=actor))


def _read(database: Database, query: Executable) -> list[StoredRequest]:
    return list(map(StoredRequest._make, database.execute(query)))
