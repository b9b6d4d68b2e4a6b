"""Starts claimed attempts, and brings their outcomes back to the store in groups."""

import asyncio
import logging
from collections.abc import Callable, Collection, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from time import monotonic

from channel_adapters import Attempt, Channel, Kind, Outcome, Result
from gateway.clock import Clock
from gateway.config.setup import Partner, Setup
from gateway.delivery.dispatch import queue
from gateway.delivery.dispatch.lane import Lane
from gateway.delivery.dispatch.lease import Node, cancelled_by_a_stall
from gateway.delivery.dispatch.retry import RetryPolicy
from gateway.delivery.dispatch.starter import Starter
from gateway.delivery.job import Finished, Job
from gateway.delivery.lifecycle.sending import is_paused
from gateway.routing.plan import PRIORITIES, URGENT
from gateway.routing.reasons import Reason
from gateway.store.errors import StoreUnavailable
from gateway.store.store import Store
from gateway.store.transaction import Transaction

_CUT_OFF = Outcome(Result.UNKNOWN, "outcome unknown: the gateway stopped before the reply")
_WAIT_FOR_STORE = 0.25
_TIMER_SLACK = 0.002
_TIMED_WAITS_UP_TO = 5
"""Seconds. A longer wait is ended by the look that every lane takes each second."""

# The manual gives this name, and log filters may rely on it.
log = logging.getLogger("gateway.dispatch.dispatcher")


class Dispatcher:
    def __init__(self, store: Store, setup: Setup, clock: Clock) -> None:
        self.node = Node(store)
        self.lanes: dict[str, Lane] = {}
        self.observers: list[Callable[[Finished], None]] = []
        self._store = store
        self._clock = clock
        self._retired: dict[str, Lane] = {}
        self._starter = Starter(store.urgent_gate)
        self._finished: list[Finished] = []
        self._to_look_at: set[str] = set()
        self._work = asyncio.Event()
        self._turning = asyncio.Lock()
        self._stopping = False
        self.use(setup)
        store.on_wake = self.wake

    def use(self, setup: Setup) -> None:
        """Take up a new config. Attempts in flight end with the adapters that began them."""
        self._setup = setup
        self._retry = RetryPolicy(setup.config.settings.retry)
        known = self._retired | self.lanes
        lanes = {name: known.pop(name, Lane(partner)) for name, partner in setup.partners.items()}
        for name, lane in lanes.items():
            lane.partner, lane.failures_in_a_row = setup.partners[name], 0
        self._retired, self.lanes = known, lanes

    def wake(self, partners: Collection[str] | None = None, *, even_braked: bool = False) -> None:
        """Have these lanes, or all, look at the queue."""
        for name in self.lanes if partners is None else partners:
            if name in self.lanes and (even_braked or not self.lanes[name].braked):
                self._to_look_at.add(name)
                self._work.set()

    def claim(self, tx: Transaction, job: Job) -> str | None:
        lane = self.lanes.get(job.partner)
        if lane is None or lane.room(tx, job.priority) <= 0 or not self._may_claim(tx, lane):
            return None
        self._take(tx, lane, job)
        return self.node.name

    def has_claim(self, tx: Transaction, partner: str, delivery: int) -> bool:
        """Say whether this process knows of the claim."""
        lane = self.lanes.get(partner) or self._retired.get(partner)
        return lane is not None and delivery in lane.claimed.get(tx)

    async def run(self) -> None:
        while await self._work.wait():
            try:
                await self.turn()
            except Exception as error:
                if not isinstance(error, StoreUnavailable):
                    log.exception("attempts could not be settled")
                await asyncio.sleep(_WAIT_FOR_STORE)

    async def turn(self) -> None:
        """In one commit, settle what has finished and claim what is due."""
        async with self._turning:
            self._work.clear()
            finished, self._finished = self._finished, []
            looking, self._to_look_at = self._to_look_at, set()
            try:
                await self._store.write(partial(self._settle_and_claim, finished, looking))
            except Exception:
                self._finished += finished
                self._to_look_at |= looking
                self._work.set()
                raise

    async def stop(self, grace: float) -> None:
        """Let attempts finish. Those that take longer are parked, as of unknown outcome."""
        self._stopping = True
        with suppress(StoreUnavailable):
            await self.turn()
        await asyncio.sleep(0)
        self._starter.start_all()
        if self._starter.running:
            _, late = await asyncio.wait(self._starter.running, timeout=grace)
            for attempt in late:
                attempt.cancel()
            await asyncio.gather(*late, return_exceptions=True)
        with suppress(StoreUnavailable):
            await self.turn()

    def _wake_after(self, seconds: float, partner: str) -> None:
        asyncio.get_running_loop().call_later(seconds + _TIMER_SLACK, self.wake, [partner])

    def _may_claim(self, tx: Transaction, lane: Lane) -> bool:
        # An adapter that tracks what is up at its partner must not race itself on another node.
        if lane.partner.adapter.stops_at_expiry and not self.node.leads_for(lane.partner.name, tx):
            return False
        return not self._stopping and self.node.may_claim(tx)

    def _take(self, tx: Transaction, lane: Lane, job: Job) -> None:
        lane.claimed.set(tx, lane.claimed.get(tx) | {job.delivery})
        at_once = job.priority == PRIORITIES[0] or job.kind == Kind.STOP
        starter = self._starter.start_now if at_once else self._starter.start_in_turn
        start = partial(starter, partial(self._attempt, lane, job))
        # Phones first.
        if job.channel == Channel.CELL_BROADCAST:
            tx.first_after_commit.append(start)
        else:
            tx.after_commit.append(start)

    def _settle_and_claim(
        self, finished: Sequence[Finished], looking: set[str], tx: Transaction
    ) -> None:
        looking = looking | queue.settle(tx, self, self._setup, finished, self.node.name)
        for done in finished:
            name, delivery = done.job.partner, done.job.delivery
            lane = self.lanes.get(name) or self._retired[name]
            lane.claimed.set(tx, lane.claimed.get(tx) - {delivery})
            if lane.backlog.get(tx) and not lane.braked:
                looking.add(name)
            if 0 < done.wait <= _TIMED_WAITS_UP_TO:
                tx.after_commit.append(partial(self._wake_after, done.wait, name))
        lanes = [lane for name, lane in self.lanes.items() if name in looking]
        jobs = [job for lane in lanes if self._may_claim(tx, lane) for job in self._fill(tx, lane)]
        queue.mark_claimed(tx, jobs, self.node.name)

    def _fill(self, tx: Transaction, lane: Lane) -> list[Job]:
        has_ordinary_room = lane.room(tx, PRIORITIES[-1]) > 0
        least_priority = PRIORITIES[-1] if has_ordinary_room else URGENT
        room = lane.room(tx, least_priority)
        jobs = []
        if room > 0:
            jobs = queue.waiting_jobs(
                tx,
                lane.partner.name,
                room=room,
                least_priority=least_priority,
                stops_only=is_paused(tx.paused, lane.partner),
            )
        lane.backlog.set(tx, len(jobs) == room or not has_ordinary_room)
        for job in jobs:
            self._take(tx, lane, job)
        if has_ordinary_room and len(jobs) == room and jobs[-1].priority <= URGENT:
            tx.after_commit.append(partial(self.wake, [lane.partner.name]))
        return jobs

    async def _attempt(self, lane: Lane, job: Job) -> None:
        partner, began = lane.partner, monotonic()
        done = Finished(job, _CUT_OFF, self._clock(), take_down=partner.adapter.stops_at_expiry)
        try:
            if job.adapter != partner.settings.adapter:
                done.outcome = Outcome(Result.REJECTED, f"it was rendered for {job.adapter}")
                done.refusal = Reason.PARTNER_REMOVED
            else:
                done.outcome = await self._send(partner, job)
        finally:
            done.seconds = monotonic() - began
            self._finish(lane, done)

    async def _send(self, partner: Partner, job: Job) -> Outcome:
        stall = self._store.timings.stall
        if self.node.shared and monotonic() - job.claimed_at > stall:
            # This node stood still. Another may have taken over, and even sent a stop.
            return Outcome(Result.RETRY, "not sent: the node stalled after its claim")
        attempt = Attempt(job.payload, job.key, job.number, partner.deadline, job.progress)
        with cancelled_by_a_stall(stall) if self.node.shared else nullcontext():
            return await partner.guarded.send(attempt)

    def _finish(self, lane: Lane, done: Finished) -> None:
        job, outcome = done.job, done.outcome
        if outcome.result in (Result.RETRY, Result.UNKNOWN):
            lane.failures_in_a_row += 1
            done.wait = self._retry.wait_after(job.number, outcome.retry_after)
        else:
            lane.failures_in_a_row = 0
        if outcome.result is not Result.DELIVERED:
            about = {"identifier": job.alert.identifier, "delivery": job.delivery}
            text = f"{job.partner}: attempt {job.number}: {outcome.result}: {outcome.reply}"
            log.warning("%s", text, extra=about | {"partner": job.partner})
        self._finished.append(done)
        self._work.set()
        for observer in self.observers:
            observer(done)
