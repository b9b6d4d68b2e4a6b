"""Claiming waiting deliveries, and settling attempts."""

from collections.abc import Sequence
from typing import Any

from channel_adapters import Kind, Outcome, Payload, Result
from gateway.clock import iso
from gateway.config.setup import Setup
from gateway.delivery.job import Finished, Job
from gateway.delivery.lifecycle.follow_up import after_attempts, leave_to_the_last, stop_again
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.routing.plan import URGENT
from gateway.routing.reasons import Reason
from gateway.store.audit_entry import Event
from gateway.store.queries import deliveries, queue
from gateway.store.records import Claim, Sendable, Settlement
from gateway.store.schema import DeliveryState
from gateway.store.transaction import Transaction


def waiting_jobs(
    tx: Transaction, partner: str, *, room: int, least_priority: int, stops_only: bool
) -> list[Job]:
    """Find the most urgent deliveries that are due, and whose turn it is."""
    if stops_only:
        least_priority = URGENT  # as every stop is, so the rest of a paused queue is not read
    rows = queue.next_for(tx, partner, most=room, least_priority=least_priority, paused=stops_only)
    return list(map(_job, rows))


def mark_claimed(tx: Transaction, jobs: Sequence[Job], node: str) -> None:
    queue.claim(tx, node, {job.delivery: job.number for job in jobs})


def claimed_job(tx: Transaction, delivery: int) -> Job:
    """Rebuild the attempt that is in flight, as far as the store knows it."""
    job = _job(queue.sendable(tx, delivery))
    job.number -= 1
    return job


def settle(
    tx: Transaction, lanes: Lanes, setup: Setup, finished: Sequence[Finished], node: str
) -> set[str]:
    """Record the attempts that `node` claimed. Returns the partners whose next turn has come."""
    if not finished:
        return set()
    ids = [done.job.delivery for done in finished]
    rows = queue.claims_of(tx, node, min(ids), max(ids))
    changes, to_follow_up, awaited, late = [], [], [], []
    for done in finished:
        job, row = done.job, rows.get(done.job.delivery)
        if row is None and deliveries.by_id(tx, job.delivery) is None:
            continue  # The database has gone back to a time before it.
        if row is None or row.attempts != job.number:
            # The lease was lost. The reply is a fact all the same, but the delivery has moved on.
            _audit(tx, Event.LATE_REPLY, done, node)
            if _may_have_arrived(done.outcome):
                late.append(job)
            continue
        change = _settlement(done, row, tx.now)
        changes.append(change)
        _audit(tx, Event.ATTEMPT, done, node, state=change.state, reason=change.reason)
        if row.awaited and not row.withdrawing and change.state is DeliveryState.DELIVERED:
            awaited.append(job)
        elif (row.withdrawing or row.awaited) and change.due is None:
            to_follow_up.append(job)
    queue.settle(tx, changes)
    for job in late:
        stop_again(tx, lanes, setup, job)
    after_attempts(tx, lanes, setup, [*to_follow_up, *leave_to_the_last(tx, awaited)])
    return {job.partner for job in (*to_follow_up, *awaited)}


def _job(row: Sendable) -> Job:
    return Job.of(row, Payload(row.body, row.content_type, row.reference, row.envelope), row.digest)


def _may_have_arrived(outcome: Outcome) -> bool:
    return outcome.partly_delivered or outcome.result in (Result.DELIVERED, Result.UNKNOWN)


def _settlement(done: Finished, row: Claim, now: float) -> Settlement:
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
    return Settlement(
        delivery=job.delivery,
        state=state,
        reason=reason,
        due=now + done.wait if waiting else None,
        ended_at=None if waiting else done.ended_at or now,
        reached=bool(reached),
        reply=outcome.reply,
        progress=progress,
        take_down_at=row.take_down_at or (job.expires if take_down else None),
    )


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
