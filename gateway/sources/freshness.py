"""When each source was last heard from. It is kept in the store, so that every node can show it."""

import asyncio
import logging
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import orjson
from sqlalchemy import Connection, select

from gateway.audit.entry import Event
from gateway.clock import Clock
from gateway.dispatch.node import Node
from gateway.sources.settings import SourceSettings
from gateway.store.errors import StoreUnavailable
from gateway.store.memory import recall, recall_all, remember
from gateway.store.schema import audit, head
from gateway.store.store import Store
from gateway.store.transaction import Transaction

_OWNER = "sources"
_LONGEST_UNSAVED = 10.0
_ARRIVALS = (Event.RECEIVED, Event.DUPLICATE, Event.CONFLICT)
_LOOK_BACK = 5000
"""Audit entries: more than are written between two looks."""

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class SourceState:
    name: str
    heard_at: float | None
    """Its last good poll, or its last alert."""
    alert_at: float | None
    problem: str | None
    """Why the latest poll failed."""
    stale: bool


def source_states(
    connection: Connection, sources: Iterable[SourceSettings], now: float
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


class Polls:
    """Saves how a source's polls go: a change at once, and a mere sign of life now and then."""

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


async def watch_arrivals(store: Store, node: Node, sources: Iterable[SourceSettings]) -> None:
    """Note each source's latest alert from the audit log, which costs the alert itself nothing."""
    seen = 0
    news: dict[str, dict[str, float]] = {source.name: {} for source in sources}
    while True:
        if node.leads:
            with suppress(StoreUnavailable):
                seen, arrived = await store.read(partial(_arrivals_after, seen))
                news |= arrived
                if news:
                    await store.write(partial(_amend_all, dict(news)))
                    news.clear()
        await asyncio.sleep(1)


def _arrivals_after(seq: int, connection: Connection) -> tuple[int, dict[str, dict[str, float]]]:
    last = connection.execute(select(head.c.audit_seq)).scalar_one()
    if last == seq:
        return last, {}
    recent = audit.c.seq > max(seq, last - _LOOK_BACK)
    query = select(audit.c.at, audit.c.body).where(recent, audit.c.kind.in_(_ARRIVALS))
    rows = connection.execute(query.order_by(audit.c.seq))
    return last, {orjson.loads(row.body)["source"]: {"alert_at": row.at} for row in rows}


def _amend_all(news: Mapping[str, Mapping[str, Any]], tx: Transaction) -> None:
    for name, changes in news.items():
        _amend(tx, name, changes)


def _amend(tx: Transaction, name: str, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the state as it was."""
    before: dict[str, Any] = recall(tx, _OWNER, name) or {"watched_since": tx.now}
    remember(tx, _OWNER, name, {**before, **changes})
    return before
