"""Claiming waiting deliveries, and settling attempts."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import orjson
from sqlalchemy import ColumnElement, Select, bindparam, exists, select, update

from channel_adapters import Kind, Outcome, Payload, Result
from gateway.clock import iso
from gateway.delivery.job import Finished, Job
from gateway.delivery.lifecycle.withdrawal import drop_needless_stops
from gateway.routing.plan import URGENT
from gateway.routing.reasons import Reason
from gateway.store.audit_entry import AlertName, Event
from gateway.store.prepared import Prepared
from gateway.store.schema import DeliveryState, alerts, blobs, deliveries, to_json
from gateway.store.transaction import Transaction

_FOR_A_JOB = (
    *deliveries.c["id", "alert", "partner", "adapter", "channel", "kind", "priority", "key"],
    *deliveries.c["attempts", "progress", "created_at", "expires"],
    *deliveries.c["content_type", "reference", "envelope"],
    *alerts.c["sender", "identifier"],
    *blobs.c["body", "digest"],
)
_JOB_FIELDS = [column.name for column in _FOR_A_JOB]
_JOBS = (
    select(*_FOR_A_JOB)
    .join(alerts, alerts.c.id == deliveries.c.alert)
    .join(blobs, blobs.c.id == deliveries.c.blob)
)


class _Claim(NamedTuple):
    """What settling needs to know of a delivery in flight."""

    id: int
    attempts: int
    reached: bool
    withdrawing: bool
    reason: str | None
    take_down_at: float | None


def _waits_its_turn(paused: bool) -> ColumnElement[bool]:
    relative, earlier = alerts.alias("relative"), deliveries.alias("earlier")
    waits = exists().where(
        relative.c.chain == alerts.c.chain,
        earlier.c.alert == relative.c.id,
        # `|| ''` keeps the planner on the index by alert.
        earlier.c.partner + "" == deliveries.c.partner,
        earlier.c.state + "" == DeliveryState.PENDING,
        earlier.c.turn < deliveries.c.turn,
    )
    # A stop does not wait for a warning that the pause holds back.
    moving = (earlier.c.kind == Kind.STOP) | earlier.c.claimed_by.is_not(None)
    return waits.where(moving) if paused else waits


def _claimable(paused: bool = False) -> Select[Any]:
    return (
        _JOBS.where(
            deliveries.c.partner == bindparam("lane"),
            deliveries.c.priority <= bindparam("least_priority"),
            deliveries.c.due <= bindparam("now"),
            deliveries.c.expires + 0 > bindparam("now"),
            ~_waits_its_turn(paused),
        )
        .order_by(deliveries.c.priority, deliveries.c.due)
        .limit(bindparam("room"))
        .with_for_update(skip_locked=True, of=deliveries)
    )


_THIS = deliveries.c.id == bindparam("delivery")
_CLAIMABLE = Prepared(_claimable())
_CLAIMABLE_STOPS = Prepared(_claimable(paused=True).where(deliveries.c.kind == Kind.STOP))
_ONE_JOB = Prepared(_JOBS.where(_THIS))
_CLAIMS = Prepared(
    select(*deliveries.c[_Claim._fields]).where(
        deliveries.c.claimed_by == bindparam("node"),
        deliveries.c.id.between(bindparam("first"), bindparam("last")),
    )
)


def _setting(*columns: str) -> Prepared:
    return Prepared(update(deliveries).where(_THIS).values({c: bindparam(c) for c in columns}))


_CLAIM = _setting("claimed_by", "due", "attempts")
_SETTLE = _setting(
    *("state", "reason", "claimed_by", "due", "ended_at"),
    *("reached", "reply", "progress", "take_down_at"),
)


def waiting_jobs(
    tx: Transaction, partner: str, *, room: int, least_priority: int, stops_only: bool
) -> list[Job]:
    """The most urgent deliveries that are due, and whose turn it is."""
    if stops_only:
        least_priority = URGENT  # as every stop is, so the rest of a paused queue is not read
    values = {"lane": partner, "now": tx.now, "room": room, "least_priority": least_priority}
    return list(map(_job, tx.run(_CLAIMABLE_STOPS if stops_only else _CLAIMABLE, values)))


def mark_claimed(tx: Transaction, jobs: Sequence[Job], node: str) -> None:
    claim = {"claimed_by": node, "due": None}
    tx.run_for_each(_CLAIM, [{"delivery": j.delivery, "attempts": j.number, **claim} for j in jobs])


def claimed_job(tx: Transaction, delivery: int) -> Job:
    """The attempt that is in flight, as far as the store knows."""
    job = _job(tx.run(_ONE_JOB, {"delivery": delivery})[0])
    job.number -= 1
    return job


def settle(
    tx: Transaction,
    finished: Sequence[Finished],
    node: str,
    arrived_late: Callable[[Job], None] = lambda job: None,
) -> set[str]:
    """Record the attempts that `node` claimed. Returns the partners whose next turn has come."""
    if not finished:
        return set()
    ids = [done.job.delivery for done in finished]
    claims = tx.run(_CLAIMS, {"node": node, "first": min(ids), "last": max(ids)})
    rows = {row.id: row for row in map(_Claim._make, claims)}
    changes, unblocked, never_arrived = [], set(), []
    for done in finished:
        job, row = done.job, rows.get(done.job.delivery)
        if row is None or row.attempts != job.number:
            # The lease was lost. The reply is a fact all the same, but the delivery has moved on.
            _audit(tx, Event.LATE_REPLY, done, node)
            if _may_have_arrived(done.outcome):
                arrived_late(job)
            continue
        change = _change(done, row, tx.now)
        changes.append(change)
        _audit(tx, Event.ATTEMPT, done, node, state=change["state"], reason=change["reason"])
        if row.withdrawing or (job.kind != Kind.SHOW and change["due"] is None):
            unblocked.add(job.partner)
        if row.withdrawing and not change["reached"]:
            never_arrived.append(job)
    tx.run_for_each(_SETTLE, changes)
    for job in never_arrived:
        drop_needless_stops(tx, job.alert.id, job.partner)
    return unblocked


def _job(values: Sequence[Any]) -> Job:
    row = dict(zip(_JOB_FIELDS, values, strict=True))
    row["progress"], envelope = (orjson.loads(row[c] or "{}") for c in ("progress", "envelope"))
    payload = Payload(row["body"], row["content_type"], row["reference"], envelope)
    alert = AlertName(row["alert"], row["sender"], row["identifier"])
    return Job.of(row, alert, payload, row["digest"])


def _may_have_arrived(outcome: Outcome) -> bool:
    return outcome.partly_delivered or outcome.result in (Result.DELIVERED, Result.UNKNOWN)


def _change(done: Finished, row: _Claim, now: float) -> dict[str, Any]:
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
    reached = row.reached or _may_have_arrived(outcome)
    progress = job.progress if outcome.progress is None else outcome.progress
    take_down = done.take_down and reached and job.kind == Kind.SHOW
    return {
        "delivery": job.delivery,
        "state": state,
        "reason": reason,
        "claimed_by": None,
        "due": now + done.wait if waiting else None,
        "ended_at": None if waiting else done.ended_at or now,
        "reached": bool(reached),
        "reply": outcome.reply,
        "progress": to_json(dict(progress) or None),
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
