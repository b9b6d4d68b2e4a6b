"""Once a second: renew the lease, take over lost attempts, and end what time has ended."""

import asyncio
import logging
from collections.abc import Callable
from time import monotonic

from channel_adapters import Outcome, Result
from gateway.config.setup import Setup
from gateway.delivery.dispatch.clock_steps import ClockSteps
from gateway.delivery.dispatch.dispatcher import Dispatcher
from gateway.delivery.dispatch.lease import Cluster
from gateway.delivery.dispatch.queue import claimed_job, settle
from gateway.delivery.job import Finished
from gateway.delivery.lifecycle.desk import tell_desks
from gateway.delivery.lifecycle.follow_up import take_down_due
from gateway.delivery.lifecycle.withdrawal import AT_A_TIME, end_deliveries
from gateway.routing.reasons import Reason
from gateway.store.errors import StoreUnavailable
from gateway.store.queries import deliveries, queue
from gateway.store.schema import DeliveryState
from gateway.store.store import Store
from gateway.store.transaction import Transaction

INTERVAL = 1.0

_LOST = Outcome(Result.UNKNOWN, "outcome unknown: the attempt was cut off before it was recorded")

log = logging.getLogger(__name__)


class Housekeeping:
    def __init__(self, store: Store, dispatcher: Dispatcher, setup: Callable[[], Setup]) -> None:
        self.clock_steps = ClockSteps(store.clock)
        self._store = store
        self._dispatcher = dispatcher
        self._setup = setup
        self._error: str | None = "starting"
        self._done_at = 0.0

    @property
    def trouble(self) -> str | None:
        """Why the store cannot be written to, or None if it can."""
        late = monotonic() - self._done_at > 3 * INTERVAL
        return self._error or ("the database does not answer" if late else None)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(INTERVAL)
            try:
                await self.once()
            except StoreUnavailable as error:
                if not self._error:
                    log.error("the store is unavailable: %s", error)
                self._error = str(error)
            except Exception:
                log.exception("housekeeping failed")

    async def once(self) -> None:
        more = True
        while more:
            more = await self._store.write(self._keep_up)
            if self._error not in (None, "starting"):
                log.info("the store is available again")
            self._error, self._done_at = None, monotonic()
        # Apart from the rest, so that a fault in one stored alert cannot stop the lease.
        lanes, setup = self._dispatcher, self._setup()
        await self._store.write(lambda tx: self.clock_steps.look(tx, lanes, setup))
        for _ in range(20):
            if not await self._store.write(lambda tx: take_down_due(tx, lanes, setup)):
                break
        await self._store.write(lambda tx: tell_desks(tx, lanes, setup))

    def _keep_up(self, tx: Transaction) -> bool:
        """Do one round. Returns whether there is more to do."""
        cluster = self._dispatcher.node.renew(tx, self._setup().partners)
        self._take_over(tx, cluster)
        overdue = deliveries.overdue(tx, tx.now, AT_A_TIME)
        end_deliveries(tx, overdue, DeliveryState.EXPIRED, Reason.EXPIRED)
        if queue.any_waiting(tx):
            tx.after_commit.append(lambda: self._dispatcher.wake(even_braked=True))
        return len(overdue) >= AT_A_TIME

    def _take_over(self, tx: Transaction, cluster: Cluster) -> None:
        node = self._dispatcher.node
        for row in queue.in_flight(tx):
            delivery, partner, owner = row.id, row.partner, row.claimed_by
            # A claim of our own is lost if its commit went through while its answer did not.
            ours = owner == node.name
            if self._dispatcher.has_claim(tx, partner, delivery) if ours else owner in cluster.live:
                continue
            lane = self._dispatcher.lanes.get(partner)
            take_down = lane is not None and lane.partner.adapter.stops_at_expiry
            lost = Finished(claimed_job(tx, delivery), _LOST, take_down=take_down)
            settle(tx, self._dispatcher, self._setup(), [lost], owner)
