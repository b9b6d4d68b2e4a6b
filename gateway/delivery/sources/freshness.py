"""When each source was last heard from. It is kept in the store, so that every node can show it."""

import asyncio
import logging
import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from gateway.clock import Clock
from gateway.config.sources import SourceSettings
from gateway.store.audit_entry import Event
from gateway.store.database import ReadConnection
from gateway.store.errors import StoreUnavailable
from gateway.store.key_values import recall, recall_all, remember
from gateway.store.store import Store
from gateway.store.transaction import Transaction

_OWNER = "sources"
_LONGEST_UNSAVED = 10.0

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class SourceState:
    name: str
    heard_at: float | None
    """Its last good poll, or its last alert."""
    alert_at: float | None
    """When it last brought an alert, accepted or not."""
    problem: str | None
    """Why the latest poll failed."""
    stale: bool


def source_states(
    connection: ReadConnection, sources: Iterable[SourceSettings], now: float
) -> list[SourceState]:
    saved = recall_all(connection, _OWNER)
    states = []
    for source in sources:
        state = saved.get(source.name, {})
        alert_at = state.get("alert_at")
        heard_at = max(state.get("polled_at", 0), alert_at or 0) or None
        silence = now - (heard_at or state.get("watched_since", now))
        stale = silence > (source.silence_allowed or math.inf)
        states.append(SourceState(source.name, heard_at, alert_at, state.get("problem"), stale))
    return states


class PollRecorder:
    """Saves the result of a source's polls: at once if it changes, and otherwise at intervals."""

    def __init__(self, store: Store, source: SourceSettings, clock: Clock) -> None:
        self._store = store
        self._name = source.name
        self._clock = clock
        self._every = min(_LONGEST_UNSAVED, (source.silence_allowed or math.inf) / 4)
        self._problem: str | None = None
        self._saved_at = -math.inf

    async def report(self, problem: str | None) -> None:
        if problem != self._problem:
            level = logging.WARNING if problem else logging.INFO
            log.log(level, "source %s: %s", self._name, problem or "it works again")
            self._problem, self._saved_at = problem, -math.inf
        if abs(self._clock() - self._saved_at) >= self._every:
            with suppress(StoreUnavailable):
                await self._store.write(partial(self._save, problem))
                self._saved_at = self._clock()

    def _save(self, problem: str | None, tx: Transaction) -> None:
        polled = {} if problem else {"polled_at": tx.now}
        before = _amend(tx, self._name, {"problem": problem, **polled})
        if bool(problem) != bool(before.get("problem")):
            tx.audit(Event.LINK, source=self._name, up=not problem, reply=problem)


async def save_arrivals(store: Store, names: Collection[str], latest: Mapping[str, float]) -> None:
    """Save, once a second, when each source last sent something. No alert waits for this."""
    saved: dict[str, float] = {}
    while True:
        arrivals = {name: latest.get(name, 0) for name in names}
        if news := dict(arrivals.items() - saved.items()):
            with suppress(StoreUnavailable):
                await store.write(partial(_save_arrivals, news))
                saved = arrivals
        await asyncio.sleep(1)


def _save_arrivals(news: Mapping[str, float], tx: Transaction) -> None:
    for name, moment in news.items():
        # Another node may know of a later one.
        known = (recall(tx, _OWNER, name) or {}).get("alert_at") or 0
        _amend(tx, name, {"alert_at": max(moment, known) or None})


def _amend(tx: Transaction, name: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Change a source's saved state, and return it as it was."""
    before: dict[str, Any] = recall(tx, _OWNER, name) or {"watched_since": tx.now}
    remember(tx, _OWNER, name, {**before, **changes})
    return before
