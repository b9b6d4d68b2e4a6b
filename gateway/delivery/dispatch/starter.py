"""Starts attempts a few at a time.

A heavy alert has hundreds. Started together, they would make each turn of the event loop take
tens of milliseconds, and an earthquake warning needs several turns.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Coroutine
from time import monotonic

from gateway.store.gate import Gate

AttemptWork = Callable[[], Coroutine[None, None, None]]

_A_TURN = 4
_LOOK_AGAIN_AFTER = 0.002
_LONGEST_HOLD = 0.25
"""Seconds. Even a stream of urgent alerts holds no attempt back for longer."""


class Starter:
    def __init__(self, urgent_gate: Gate) -> None:
        self.running: set[asyncio.Task[None]] = set()
        self._urgent_gate = urgent_gate
        self._waiting: deque[tuple[float, AttemptWork]] = deque()
        self._next_turn: asyncio.Handle | None = None

    def start_now(self, attempt: AttemptWork) -> None:
        task = asyncio.create_task(attempt())
        self.running.add(task)
        task.add_done_callback(self.running.discard)

    def start_in_turn(self, attempt: AttemptWork) -> None:
        """Start it after those that wait already, and not while an urgent alert is on its way."""
        self._waiting.append((monotonic(), attempt))
        if self._next_turn is None:
            self._next_turn = asyncio.get_running_loop().call_soon(self._take_turn)

    def start_all(self) -> None:
        while self._waiting:
            self.start_now(self._waiting.popleft()[1])

    def _take_turn(self) -> None:
        loop = asyncio.get_running_loop()
        waited = monotonic() - self._waiting[0][0] if self._waiting else 0
        if self._urgent_gate.is_taken and waited < _LONGEST_HOLD:
            self._next_turn = loop.call_later(_LOOK_AGAIN_AFTER, self._take_turn)
            return
        for _ in range(min(_A_TURN, len(self._waiting))):
            self.start_now(self._waiting.popleft()[1])
        self._next_turn = loop.call_soon(self._take_turn) if self._waiting else None
