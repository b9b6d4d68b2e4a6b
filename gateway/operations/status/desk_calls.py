"""Calls the duty desks for a partner that is down, a silent source and a request that waits.

People learn to ignore false alarms, so a failure must last for a while before it is reported.
"""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from itertools import count

from gateway.clock import in_taipei
from gateway.delivery.engine import Engine
from gateway.delivery.sources.freshness import source_states
from gateway.operations.places import Place
from gateway.operations.requests.stored_requests import State, open_requests
from gateway.operations.status.partners import OUTAGES, PartnerState, partner_states
from gateway.store.database import ReadConnection
from gateway.store.errors import StoreUnavailable
from gateway.store.key_values import recall_all, remember
from gateway.store.problems import ProblemCode, Values, watch_problems
from gateway.store.transaction import Transaction

DOWN_FOR = 30
"""Seconds between a partner's first failure and its last."""
_FORGOTTEN_AFTER = 3600
"""Without link tests, an old error says little of the present."""
_FIRST_POLL = 10
"""Seconds after a start in which every source looks silent, since none was polled."""
_PARTNERS_EVERY = 5

Seen = dict[str, Values]


class DeskCalls:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._started = engine.clock()
        self._reported: dict[ProblemCode, Seen] = {}
        self._outages: dict[str, float] | None = None

    async def run(self) -> None:
        for second in count(1):
            await asyncio.sleep(1)
            with suppress(StoreUnavailable):
                await self.look_at_requests()
                if second % _PARTNERS_EVERY == 0:
                    await self.look_at_links()

    async def look_at_requests(self) -> None:
        waiting = await self._engine.store.read(self._waiting_requests)
        await self._report(ProblemCode.REQUEST_WAITING, waiting)

    async def look_at_links(self) -> None:
        store, setup, now = self._engine.store, self._engine.setup, self._engine.clock()
        states = await store.read(lambda connection: partner_states(connection, setup))
        outages = {state.name: state.down_since for state in states if state.down_since}
        if outages != self._outages:
            await store.write(partial(_keep_outages, outages, list(setup.partners)))
            self._outages = outages
        down = {state.name: values for state in states if (values := _down(state, now))}
        await self._report(ProblemCode.PARTNER_DOWN, down)
        if now - self._started >= _FIRST_POLL:
            sources = await store.read(lambda c: source_states(c, setup.config.sources, now))
            await self._report(ProblemCode.SOURCE_SILENT, {s.name: {} for s in sources if s.stale})

    def _waiting_requests(self, connection: ReadConnection) -> Seen:
        kinds = self._engine.setup.templates.words("console/operators.toml")["kind"]
        seen: Seen = {}
        for request in open_requests(connection, self._engine.clock()):
            if request.state is State.AWAITING_APPROVAL and request.lapses_at:
                step = request.having("awaiting_approval")[0]
                place = step.place or Place()
                seen[str(request.id)] = {
                    "by": request.requested_by,
                    "kind_zh": kinds[request.kind]["zh"],
                    "kind_en": kinds[request.kind]["en"],
                    "title": step.title,
                    "place_zh": place.zh,
                    "place_en": place.en,
                    "lapses": f"{in_taipei(request.lapses_at):%H:%M}",
                    "detail": request.order["reason"],
                    "page": f"requests/{request.id}",
                }
        return seen

    async def _report(self, code: ProblemCode, seen: Seen) -> None:
        if seen != self._reported.get(code):
            store = self._engine.store
            await store.write(lambda tx: watch_problems(tx, code, store.node, seen))
            self._reported[code] = seen


def _down(state: PartnerState, now: float) -> Values | None:
    since, error = state.down_since, state.last_error
    if not (since and error) or error.at - since < DOWN_FOR or now - error.at > _FORGOTTEN_AFTER:
        return None
    return {
        "since": f"{in_taipei(since):%m/%d %H:%M}",
        "detail": state.contact or "",
        "page": f"partners/{state.name}",
    }


def _keep_outages(outages: Mapping[str, float], partners: list[str], tx: Transaction) -> None:
    known = recall_all(tx, OUTAGES)
    for name in partners:
        if known.get(name) != outages.get(name):
            remember(tx, OUTAGES, name, outages.get(name))
