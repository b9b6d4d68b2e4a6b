"""Tells a person when the clock steps, and undoes what can be undone when time goes back."""

import logging
import socket
from functools import partial

from gateway.clock import in_taipei
from gateway.config.setup import Setup
from gateway.delivery.lifecycle.outbox import Lanes
from gateway.delivery.lifecycle.revival import revive_alerts
from gateway.store.problems import ProblemCode, raise_problem
from gateway.store.queries import clock_steps
from gateway.store.staged import Staged
from gateway.store.steady_clock import LEAST_STEP, SteadyClock
from gateway.store.transaction import Transaction

log = logging.getLogger(__name__)


class ClockSteps:
    def __init__(self, clock: SteadyClock) -> None:
        self._clock = clock
        self._last = Staged[float | None](None)
        self._untold: float | None = None

    def recall_last_time(self, tx: Transaction) -> None:
        """Before the first entry of this run, so that a step between two runs is found too."""
        self._last.set(tx, clock_steps.last_entry_time(tx))

    def look(self, tx: Transaction, lanes: Lanes, setup: Setup) -> None:
        self._untold = self._clock.look() or self._untold
        went_back = max((self._last.get(tx) or 0) - tx.now, 0)
        self._last.set(tx, tx.now)
        if went_back >= LEAST_STEP:
            clock_steps.end_waits(tx)
            revive_alerts(tx, lanes, setup)
        if step := self._untold or (-went_back if went_back >= LEAST_STEP else None):
            self._tell(tx, step)
            tx.after_commit.append(partial(setattr, self, "_untold", None))

    def _tell(self, tx: Transaction, step: float) -> None:
        seconds = f"{step:+.0f}"
        # Whichever of the two times is right, nothing was lost before the earlier.
        since = in_taipei(tx.now + min(step, 0) - 60).isoformat(timespec="minutes")
        raise_problem(
            tx, ProblemCode.CLOCK_STEPPED, socket.gethostname(), seconds=seconds, since=since
        )
        tx.after_commit.append(partial(log.warning, "the clock has stepped by %s s", seconds))
