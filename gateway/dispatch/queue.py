"""Claiming waiting deliveries, and settling attempts."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Row, Select, bindparam, exists, literal_column, select, update

from channel_adapters import Kind, Payload, Result
from gateway.audit.entry import AlertName, Event
from gateway.clock import iso
from gateway.dispatch.job import Finished, Job
from gateway.lifecycle.endings import drop_needless_stops
from gateway.routing.plan import PRIORITIES
from gateway.routing.reasons import Reason
from gateway.store.schema import DeliveryState, alerts, blobs, deliveries
from gateway.store.transaction import Transaction

_JOBS = (
    select(deliveries, alerts.c.sender, alerts.c.identifier, blobs.c.body, blobs.c.digest)
    .join(alerts, alerts.c.id == deliveries.c.alert)
    .join(blobs, blobs.c.id == deliveries.c.blob)
)


def _waits_its_turn() -> ColumnElement[bool]:
    relative, earlier = alerts.alias("relative"), deliveries.alias("earlier")
    return exists().where(
        relative.c.chain == alerts.c.chain,
        earlier.c.alert == relative.c.id,
        # `|| ''` keeps the planner on the index by alert.
        earlier.c.partner + "" == deliveries.c.partner,
        earlier.c.state + "" == DeliveryState.PENDING,
        earlier.c.turn < deliveries.c.turn,
    )


def _claimable() -> Select[Any]:
    # Naming each priority lets the index skip the rows that are not due yet.
    priorities = [literal_column(str(priority)) for priority in PRIORITIES]
    return (
        _JOBS.where(
            deliveries.c.partner == bindparam("lane"),
            deliveries.c.priority.in_(priorities),
            deliveries.c.priority <= bindparam("least_priority"),
            deliveries.c.due <= bindparam("now"),
            deliveries.c.expires + 0 > bindparam("now"),
            ~_waits_its_turn(),
        )
        .order_by(deliveries.c.priority, deliveries.c.due)
        .limit(bindparam("room"))
        .with_for_update(skip_locked=True, of=deliveries)
    )


_CLAIMABLE = _claimable()
_CLAIMABLE_STOPS = _CLAIMABLE.where(deliveries.c.kind == Kind.STOP)
_AMONG = deliveries.c.id.in_(bindparam("ids", expanding=True))
_CLAIM = (
    update(deliveries)
    .where(_AMONG)
    .values(claimed_by=bindparam("node"), due=None, attempts=deliveries.c.attempts + 1)
)
_STANDING = select(
    *deliveries.c[
        "id", "claimed_by", "attempts", "reached", "withdrawing", "reason", "take_down_at"
    ]
).where(_AMONG)
_SETTLE = update(deliveries).where(deliveries.c.id == bindparam("delivery"))


def waiting_jobs(
    tx: Transaction, partner: str, *, room: int, least_priority: int, stops_only: bool
) -> list[Job]:
    """The most urgent deliveries that are due, and whose turn it is."""
    values = {"lane": partner, "now": tx.now, "room": room, "least_priority": least_priority}
    return list(map(_job, tx.execute(_CLAIMABLE_STOPS if stops_only else _CLAIMABLE, values)))


def mark_claimed(tx: Transaction, jobs: Sequence[Job], node: str) -> None:
    if jobs:
        tx.execute(_CLAIM, {"ids": [job.delivery for job in jobs], "node": node})


def claimed_job(tx: Transaction, delivery: int) -> Job:
    """The attempt that is in flight, as far as the store knows."""
    job = _job(tx.execute(_JOBS.where(deliveries.c.id == delivery)).one())
    job.number -= 1
    return job


def settle(tx: Transaction, finished: Sequence[Finished], node: str) -> set[str]:
    """Record the attempts that `node` claimed. Returns the partners whose next turn has come."""
    if not finished:
        return set()
    ids = [done.job.delivery for done in finished]
    rows = {row.id: row for row in tx.execute(_STANDING, {"ids": ids})}
    changes, unblocked, never_arrived = [], set(), []
    for done in finished:
        job, row = done.job, rows.get(done.job.delivery)
        if row is None or (row.claimed_by, row.attempts) != (node, job.number):
            # The lease was lost. The reply is a fact all the same, but the delivery has moved on.
            _audit(tx, Event.LATE_REPLY, done, node)
            continue
        change = _change(done, row, tx.now)
        changes.append(change)
        _audit(tx, Event.ATTEMPT, done, node, state=change["state"], reason=change["reason"])
        if row.withdrawing or (job.kind != Kind.SHOW and change["due"] is None):
            unblocked.add(job.partner)
        if row.withdrawing and not change["reached"]:
            never_arrived.append(job)
    if changes:
        tx.execute(_SETTLE, changes)
    for job in never_arrived:
        drop_needless_stops(tx, job.alert.id, job.partner)
    return unblocked


def _job(row: Row[Any]) -> Job:
    payload = Payload(row.body, row.content_type, row.reference, row.envelope or {})
    alert = AlertName(row.alert, row.sender, row.identifier)
    return Job.of(row._mapping, alert, payload, row.digest)


def _change(done: Finished, row: Row[Any], now: float) -> dict[str, Any]:
    job, outcome = done.job, done.outcome
    reason: str | None = None
    if outcome.result is Result.DELIVERED:
        state = DeliveryState.DELIVERED
    elif row.withdrawing:
        state, reason = DeliveryState.WITHDRAWN, row.reason
    elif outcome.result is Result.REJECTED:
        state, reason = DeliveryState.FAILED, done.refusal
    elif job.expires <= now:
        state, reason = DeliveryState.EXPIRED, Reason.EXPIRED
    else:
        state = DeliveryState.PENDING
    waiting = state is DeliveryState.PENDING
    reached = (
        row.reached
        or outcome.partly_delivered
        or outcome.result in (Result.DELIVERED, Result.UNKNOWN)
    )
    take_down = done.take_down and reached and job.kind == Kind.SHOW
    return {
        "delivery": job.delivery,
        "state": state,
        "reason": reason,
        "claimed_by": None,
        "due": now + done.wait if waiting else None,
        "ended_at": None if waiting else done.ended_at or now,
        "reached": reached,
        "reply": outcome.reply,
        "progress": dict(job.progress if outcome.progress is None else outcome.progress) or None,
        "take_down_at": row.take_down_at or (job.expires if take_down else None),
    }


def _audit(tx: Transaction, event: Event, done: Finished, node: str, **after: Any) -> None:
    job, outcome = done.job, done.outcome
    tx.audit(
        event,
        alert=job.alert,
        delivery=job.delivery,
        partner=job.partner,
        channel=job.channel,
        attempt=job.number,
        outcome=outcome.result,
        reply=outcome.reply,
        started=done.started_at and iso(done.started_at),
        duration_ms=None if done.seconds is None else round(done.seconds * 1000, 1),
        key=job.key,
        digest=job.digest,
        node=node,
        details=outcome.details,
        **after,
    )
