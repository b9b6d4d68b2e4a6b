"""The running gateway: its parts put together, started, reloaded and stopped."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterable
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from gateway.audit.auth_failures import AuthFailures
from gateway.audit.block_index import keep_summarising
from gateway.audit.proof.signer import CheckpointSigner
from gateway.audit.proof.verify_process import VerifyProcess
from gateway.clock import Clock
from gateway.config.load import Config
from gateway.config.setup import Partner, Setup, build_setup
from gateway.delivery.dispatch.dispatcher import Dispatcher
from gateway.delivery.dispatch.housekeeping import INTERVAL, Housekeeping
from gateway.delivery.dispatch.link_tests import keep_testing_links
from gateway.delivery.intake import Intake
from gateway.operations.database.after_restore import RestoreWatch
from gateway.operations.users.login import Logins
from gateway.server.supervisor import keep_running
from gateway.store.audit_entry import Event
from gateway.store.errors import StoreUnavailable
from gateway.store.key_values import StoredMemory
from gateway.store.store import Store, open_store
from gateway.store.timings import DEFAULT_TIMINGS, Timings
from gateway.store.transaction import Transaction

SHUTDOWN_GRACE = 5
"""Seconds that attempts in flight get to finish."""

Duty = Callable[["Service"], Coroutine[Any, Any, None]]
"""Background work that is started anew, with the new config, after each reload."""

log = logging.getLogger(__name__)


class Service:
    def __init__(
        self,
        store: Store,
        config: Config,
        clock: Clock,
        public_url: str | None = None,
        console_url: str | None = None,
    ) -> None:
        self.store = store
        self.clock = clock
        self._public_url = public_url
        self._console_url = console_url
        self.setup = self._build(config)
        self.dispatcher = Dispatcher(store, self.setup, clock)
        self.housekeeping = Housekeeping(store, self.dispatcher, lambda: self.setup)
        self.intake = Intake(store, self.dispatcher, lambda: self.setup, clock)
        self.auth_failures = AuthFailures(store)
        self.logins = Logins(store, self.auth_failures, clock)
        self.checkpoint_signer = CheckpointSigner(store, lambda: self.setup.config, clock)
        self.verify_process = VerifyProcess(store)
        self._tasks: set[asyncio.Task[None]] = set()
        self._duties: dict[Duty, asyncio.Task[None]] = {}

    async def start(self) -> None:
        self.store.watch(
            RestoreWatch(self.store.backend, lambda: self.setup.config, self._hold_sent_before)
        )
        await self.store.write(self.housekeeping.clock_steps.recall_last_time)
        await self.store.write(self._audit_start)
        await self.housekeeping.once()
        self.keep_running("dispatcher", self.dispatcher.run)
        self.keep_running("housekeeping", self.housekeeping.run)
        self.keep_running("second_commits", self.intake.keep_finishing)
        self.keep_running("tidying", self._keep_tidy)
        self.keep_running("auth_failures", self.auth_failures.run)
        self.keep_running("checkpoints", self.checkpoint_signer.run)
        self.keep_running("audit_index", partial(keep_summarising, self.store))
        if self.store.backend.shared:
            self.keep_running("following", self.store.follow)
        self.add_duty(_test_links)

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Run `work` in the background until the service stops."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._ended)
        return task

    def keep_running(self, name: str, work: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
        """Likewise, and start it again whenever it dies."""
        return self.spawn(keep_running(self.store, name, work))

    def add_duty(self, duty: Duty) -> None:
        self._duties[duty] = self.keep_running(duty.__name__.strip("_"), partial(duty, self))

    async def reload(self, config: Config) -> None:
        """Take up a new config. After ConfigError or StoreUnavailable, nothing has changed."""
        setup = await asyncio.to_thread(self._build, config)
        await self.store.write(lambda tx: self._audit_config(tx, Event.RELOADED, setup))
        old, self.setup = self.setup, replace(setup, restored_at=self.setup.restored_at)
        self.dispatcher.use(setup)
        await _cancel(self._duties.values())
        for duty in self._duties:
            self.add_duty(duty)
        self.spawn(_retire(list(old.partners.values())))

    async def stop(self) -> None:
        await _cancel(self._duties.values())
        await self.dispatcher.stop(SHUTDOWN_GRACE)
        await _cancel(self._tasks)
        await self.verify_process.close()
        with suppress(StoreUnavailable):
            await self.store.write(self._audit_stop)
            await self.checkpoint_signer.close()
        await _close(self.setup.partners.values())
        self.intake.close()

    def _build(self, config: Config) -> Setup:
        return build_setup(
            config,
            memory_of=lambda partner: StoredMemory(self.store, f"partner:{partner}"),
            public_url=self._public_url,
            console_url=self._console_url,
        )

    def _hold_sent_before(self, restored_at: float) -> None:
        self.setup = replace(self.setup, restored_at=restored_at)

    async def _keep_tidy(self) -> None:
        while True:
            await asyncio.sleep(INTERVAL)
            await self.store.tidy()

    def _ended(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and task.exception():
            log.critical("background work has failed", exc_info=task.exception())

    def _audit_start(self, tx: Transaction) -> None:
        self._audit_config(tx, Event.NODE_STARTED, self.setup)

    def _audit_config(self, tx: Transaction, event: Event, setup: Setup) -> None:
        sources = [source.name for source in setup.config.sources]
        tx.audit(event, node=self.store.node, sources=sources, partners=list(setup.partners))

    def _audit_stop(self, tx: Transaction) -> None:
        self.dispatcher.node.leave(tx)
        tx.audit(Event.NODE_STOPPED, node=self.store.node)


@asynccontextmanager
async def running_service(
    config: Config,
    *,
    clock: Clock = time.time,
    public_url: str | None = None,
    console_url: str | None = None,
    timings: Timings = DEFAULT_TIMINGS,
) -> AsyncIterator[Service]:
    """Run the gateway without its listeners; `gateway.server.run` adds those."""
    async with open_store(config.database_url, clock=clock, serving=True, timings=timings) as store:
        service = Service(store, config, store.clock, public_url, console_url)
        try:
            await service.start()
            yield service
        finally:
            await service.stop()


async def _test_links(service: Service) -> None:
    await keep_testing_links(service.store, service.dispatcher.node, service.setup)


async def _cancel(tasks: Iterable[asyncio.Task[None]]) -> None:
    cancelled = [task for task in list(tasks) if task.cancel()]
    await asyncio.gather(*cancelled, return_exceptions=True)


async def _retire(partners: list[Partner]) -> None:
    """Close a former config's adapters, once their last attempts must have ended."""
    try:
        await asyncio.sleep(max((partner.deadline for partner in partners), default=0) + 1)
    finally:
        await _close(partners)


async def _close(partners: Iterable[Partner]) -> None:
    closing = (asyncio.wait_for(partner.adapter.close(), 2) for partner in partners)
    await asyncio.gather(*closing, return_exceptions=True)
