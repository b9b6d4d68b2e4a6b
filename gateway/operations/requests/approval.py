"""Runs a command once, even if it is sent again. What makes phones sound needs approval."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from hashlib import sha256
from typing import Any

import orjson

from channel_adapters import Kind
from gateway.clock import iso
from gateway.config.setup import Setup
from gateway.delivery.engine import Engine
from gateway.delivery.lifecycle.sending import is_paused
from gateway.errors import StateConflict
from gateway.operations.requests import stored_requests
from gateway.operations.requests.commands import (
    COMMANDS,
    AnyCommand,
    Correct,
    Rehearsal,
    Release,
    Replay,
    UndoStop,
)
from gateway.operations.requests.correction import Correcting
from gateway.operations.requests.errors import Declined, Invalid
from gateway.operations.requests.rehearsal import Rehearsing
from gateway.operations.requests.release import Releasing
from gateway.operations.requests.replay import Replaying
from gateway.operations.requests.runner import Repeated, Run
from gateway.operations.requests.steps import Authorization, Step, StepState, Task
from gateway.operations.requests.stored_requests import Request, State
from gateway.operations.requests.undo_stop import UndoingStop
from gateway.operations.users.accounts import active_user
from gateway.operations.users.two_people import others_behind, who_could_be_both
from gateway.store.audit_entry import Event
from gateway.store.database import Database, ReadConnection
from gateway.store.queries import alerts, requests, status
from gateway.store.records import StoredRequest
from gateway.store.transaction import Transaction

SAME_REQUEST_WITHIN = 30
SAME_KEY_WITHIN = 24 * 3600


async def submit(
    engine: Engine, command: AnyCommand, actor: str, key: str | None = None
) -> Request:
    """Foresee a command, and carry it out unless it is a dry run.

    `key` is the caller's idempotency key. Raises Invalid or StateConflict.
    """
    terms = command.model_dump(mode="json", exclude={"dry_run", "expect"}, exclude_none=True)
    duplicates = _DuplicateCheck(command.kind, terms, key and f"{actor}\n{key}")
    task, now = _task(command), engine.clock()

    def foresee(connection: ReadConnection) -> Request:
        if not command.dry_run and (first := duplicates.find(connection, now)):
            return first
        steps = _gated(engine, connection, command, task.foresee(connection, engine.setup, now))
        return Request(
            kind=command.kind,
            state=State.DRY_RUN,
            order=terms,
            requested_by=actor,
            requested_at=now,
            steps=steps,
        )

    foreseen = await engine.store.read(foresee)
    if command.dry_run or foreseen.repeated:
        return foreseen
    steps = foreseen.steps
    if command.expect not in (None, foreseen.digest):
        raise Declined("changed", "things have changed since the dry run; nothing was sent", steps)
    if len(foreseen.having(StepState.SKIPPED)) == len(steps):
        raise Declined("nothing-to-send", "there is nothing to send", steps)
    begin = partial(_open, duplicates, foreseen, actor)
    if command.as_a_whole:
        going = [not foreseen.having(StepState.AWAITING_APPROVAL)] * len(steps)
    else:
        going = [step.outcome in (StepState.QUEUED, StepState.HELD) for step in steps]
    return await Run(engine, command, task, steps, going, begin).start()


async def approve(engine: Engine, request_id: int, actor: str, why: str | None = None) -> Request:
    """Carry out what waits, as far as it is still possible and still what was asked for."""
    request = await engine.store.read(lambda c: stored_requests.find(c, request_id, engine.clock()))
    _check_approvable(request, actor)
    command = COMMANDS[request.kind].model_validate(request.order)

    def begin(tx: Transaction) -> Authorization:
        current = stored_requests.find(tx, request_id, tx.now)
        _check_approvable(current, actor)
        _require_two_people(tx, request_id, actor, engine.setup)
        author = active_user(tx, request.requested_by)
        if author is None or not author.may("operator"):
            raise StateConflict("author-gone", f"{request.requested_by} is no longer an operator")
        requests.set_state(tx, request_id, State.RUNNING, current.lapses_at)
        requests.set_decided_by(tx, request_id, actor)
        _audit(tx, Event.APPROVED, request, actor, why, requested_by=request.requested_by)
        return Authorization(request_id, request.requested_by, command.reason or "")

    waiting = [step.outcome == StepState.AWAITING_APPROVAL for step in request.steps]
    steps = [
        replace(step, outcome=StepState.QUEUED, reason=None) if waits else step
        for step, waits in zip(request.steps, waiting, strict=True)
    ]
    going = [True] * len(steps) if command.as_a_whole else waiting
    return await Run(engine, command, _task(command), steps, going, begin).start()


def reject(tx: Transaction, request_id: int, actor: str, why: str) -> Request:
    """Turn down a request that waits, or halt one that is running. Its own author may."""
    request = stored_requests.find(tx, request_id, tx.now)
    if request.state not in (State.AWAITING_APPROVAL, State.RUNNING):
        raise _closed(request)
    requests.set_state(tx, request_id, State.REJECTED, None)
    requests.set_decided_by(tx, request_id, actor)
    _audit(tx, Event.REJECTED, request, actor, why, requested_by=request.requested_by)
    return stored_requests.find(tx, request_id, tx.now)


class _DuplicateCheck:
    """Recognises a request that was made before, on any node."""

    def __init__(self, kind: str, terms: dict[str, Any], key: str | None) -> None:
        self._terms = terms
        self._window = SAME_KEY_WITHIN if key else SAME_REQUEST_WITHIN
        said = key.encode(errors="replace") if key else orjson.dumps(terms)
        self.fingerprint = sha256(kind.encode() + b"\n" + said).hexdigest()

    def find(self, database: Database, now: float) -> Request | None:
        for row in requests.with_fingerprint(database, self.fingerprint, now - self._window):
            if row.terms != self._terms:
                raise Invalid(422, "key-reused", "this Idempotency-Key came with another request")
            first = Request.of(database, row, now)
            if first.state in (State.RUNNING, State.AWAITING_APPROVAL, State.QUEUED):
                return first.model_copy(update={"repeated": True})
        return None


def _task(command: AnyCommand) -> Task:
    match command:
        case Replay():
            return Replaying(command)
        case Release():
            return Releasing(command)
        case Rehearsal():
            return Rehearsing(command)
        case Correct():
            return Correcting(command)
        case UndoStop():
            return UndoingStop(command)


def _gated(
    engine: Engine, connection: ReadConnection, command: AnyCommand, steps: Sequence[Step]
) -> list[Step]:
    """Mark what waits for a second operator, and what waits for the end of a pause."""
    setup = engine.setup
    paused = status.paused(connection)
    names = {name for name, partner in setup.partners.items() if is_paused(paused, partner)}
    strict = setup.config.settings.operations.second_approval
    all_wait = command.always_waits or (
        command.as_a_whole and any(step.sounds_phones for step in steps)
    )
    return [
        replace(
            step,
            paused=step.partner in names and step.action == Kind.SHOW,
            outcome=StepState.AWAITING_APPROVAL
            if strict and (step.sounds_phones or (all_wait and step.outcome == StepState.QUEUED))
            else step.outcome,
        )
        for step in steps
    ]


def _open(
    duplicates: _DuplicateCheck, foreseen: Request, actor: str, tx: Transaction
) -> Authorization:
    if first := duplicates.find(tx, tx.now):
        raise Repeated(first)
    row = StoredRequest(
        id=tx.next_id(),
        kind=foreseen.kind,
        fingerprint=duplicates.fingerprint,
        terms=foreseen.order,
        steps=foreseen.steps,
        state=State.RUNNING,
        requested_by=foreseen.requested_by,
        requested_at=tx.now,
        known_to=others_behind(actor, besides=actor),
    )
    requests.add(tx, row)
    request = foreseen.model_copy(update={"id": row.id})
    terms = dict(request.order)
    why = terms.pop("reason")
    outcomes = Counter(str(step.outcome) for step in request.steps)
    _audit(tx, Event.REQUESTED, request, actor, why, terms=terms, steps=outcomes)
    return Authorization(row.id, actor, why)


def _check_approvable(request: Request, actor: str) -> None:
    if request.state is not State.AWAITING_APPROVAL:
        raise _closed(request)
    if request.requested_by.casefold() == actor.casefold():
        raise Invalid(403, "own-request", "another operator must approve what you asked for")


def _require_two_people(tx: Transaction, request_id: int, actor: str, setup: Setup) -> None:
    row, strict = requests.by_id(tx, request_id), setup.config.settings.operations.strict_two_people
    if row and (names := who_could_be_both(row.requested_by, row.known_to, actor, strict=strict)):
        raise Invalid(
            403,
            "not-a-second-person",
            f"{', '.join(names)} could have both asked and approved, having set a password or "
            "issued a token that was used. Its owner must change their password in the console, "
            "and use that or a token that they then issue; or ask another operator",
        )


def _closed(request: Request) -> StateConflict:
    if request.state is State.LAPSED and request.lapses_at:
        return StateConflict("lapsed", f"it lapsed at {iso(request.lapses_at)}; ask again")
    by = f", by {request.decided_by}" if request.decided_by else ""
    return StateConflict("closed", f"request {request.id} is already {request.state}{by}")


def _audit(
    tx: Transaction, event: Event, request: Request, actor: str, why: str | None, **details: Any
) -> None:
    keys = {step.alert for step in request.steps}
    alert = alerts.name_by_key(tx, keys.pop()) if len(keys) == 1 else None
    tx.audit(
        event, actor=actor, alert=alert, request=request.id, action=request.kind, why=why, **details
    )
