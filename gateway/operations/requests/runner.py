"""Carries out a request's steps.

A request about one alert is a single transaction. A longer one takes a transaction for each
alert, so that live alerts get in between, and can be halted between any two.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import partial
from itertools import groupby

from gateway.delivery.engine import Engine
from gateway.operations.requests import stored_requests
from gateway.operations.requests.commands import AnyCommand, Rehearsal
from gateway.operations.requests.errors import Declined
from gateway.operations.requests.steps import Authorization, Step, StepState, Task, Work
from gateway.operations.requests.stored_requests import Request, State
from gateway.store.queries import requests
from gateway.store.transaction import Transaction

_LEASE = 30
"""A running request counts as interrupted if its next step is this many seconds late."""


class Repeated(Exception):
    """The same request was stored while this one was being prepared."""

    def __init__(self, first: Request) -> None:
        self.first = first


class _Progress(Enum):
    """What came of the steps of one alert."""

    SENT = auto()
    ALL_SKIPPED = auto()
    HALTED = auto()
    """An operator has rejected the request meanwhile."""


class Run:
    def __init__(
        self,
        engine: Engine,
        command: AnyCommand,
        task: Task,
        steps: Sequence[Step],
        going: Sequence[bool],
        begin: Callable[[Transaction], Authorization],
    ) -> None:
        """Plan the run.

        `going` marks the steps to carry out. `begin` commits with the first of them.
        """
        self._engine = engine
        self._task = task
        self._steps = steps
        self._places = [place for place, goes in enumerate(going) if goes]
        by_alert = groupby(self._places, key=lambda place: steps[place].alert)
        self._shares = deque([list(places) for _, places in by_alert] or [[]])
        self._interval = command.interval if isinstance(command, Rehearsal) else 0
        self._begin = begin
        self._some_wait = any(step.outcome == StepState.AWAITING_APPROVAL for step in steps)
        self._some_went = False

    async def start(self) -> Request:
        """Carry out the steps. A rehearsal's later alerts follow in the background."""
        engine = self._engine
        try:
            authorization = await self._take_share(self._begin)
        except Repeated as repeated:
            return repeated.first
        if self._interval:
            engine.spawn(self._go_on(authorization))
        else:
            await self._go_on(authorization)
        now = engine.clock()
        request = await engine.store.read(
            lambda c: stored_requests.find(c, authorization.request, now)
        )
        if request.state is State.VOID:
            steps = [request.steps[place] for place in self._places]
            raise Declined("changed", "things have changed since; nothing was sent", steps)
        return request

    async def _go_on(self, authorization: Authorization) -> None:
        while self._shares:
            await asyncio.sleep(self._interval)
            await self._take_share(lambda _: authorization)

    async def _take_share(self, begin: Callable[[Transaction], Authorization]) -> Authorization:
        engine, places = self._engine, self._shares.popleft()
        work = None
        if steps := [self._steps[place] for place in places]:
            work = await engine.store.read(
                lambda c: self._task.prepare(c, engine.setup, engine.clock(), steps)
            )
        authorization, progress = await engine.store.write(
            partial(self._commit, begin, places, work)
        )
        if progress is _Progress.HALTED:
            self._shares.clear()
        self._some_went |= progress is _Progress.SENT
        return authorization

    def _commit(
        self,
        begin: Callable[[Transaction], Authorization],
        places: Sequence[int],
        work: Work | None,
        tx: Transaction,
    ) -> tuple[Authorization, _Progress]:
        authorization = begin(tx)
        if requests.state_of(tx, authorization.request) != State.RUNNING:
            return authorization, _Progress.HALTED
        done = work(tx, self._engine.dispatcher, authorization) if work else []
        for place, step in zip(places, done, strict=True):
            requests.add_step_taken(tx, authorization.request, place, step)
        went = any(step.outcome != StepState.SKIPPED for step in done)
        self._save_state(tx, authorization.request, went or self._some_went)
        return authorization, _Progress.SENT if went else _Progress.ALL_SKIPPED

    def _save_state(self, tx: Transaction, request: int, went: bool) -> None:
        if self._shares:
            requests.set_state(tx, request, State.RUNNING, tx.now + self._interval + _LEASE)
        elif self._some_wait:
            patience = self._engine.setup.config.settings.operations.approval_lapses_after
            requests.set_state(tx, request, State.AWAITING_APPROVAL, tx.now + patience)
        else:
            requests.set_state(tx, request, State.QUEUED if went else State.VOID, None)
