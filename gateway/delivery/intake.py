"""The door through which every source's alerts come in: read, trust, route, commit."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from gateway.alerts.cap.findings import Finding, FindingLevel, Unreadable
from gateway.alerts.cap.reader import Reading, read
from gateway.clock import Clock
from gateway.config.setup import Setup
from gateway.config.sources import NcdrPushSettings, PushSettings, SourceSettings
from gateway.config.values import matches_sender
from gateway.delivery.lifecycle.admission import Admission, Arrival, admit
from gateway.delivery.lifecycle.duplicates import substance_digest
from gateway.delivery.lifecycle.outbox import NO_LANES, Lanes
from gateway.delivery.lifecycle.second_commit import Rest, send_the_rest, unfinished
from gateway.delivery.lifecycle.stored_alerts import Routed
from gateway.pacing import run_with_pauses
from gateway.routing.plan import Plan
from gateway.routing.route import Copy
from gateway.routing.selection import route
from gateway.store.audit_entry import Event
from gateway.store.errors import StoreUnavailable
from gateway.store.store import Store
from gateway.store.transaction import Transaction

T = TypeVar("T")

_LIGHT = 12_000
"""Bytes. A smaller alert is read on the event loop, which is quicker than a thread's hand-over."""
_FEW_CIRCLE_TAGS = 20
_REFUSED_BYTES_KEPT = 1 << 20
_TIME_TO_CONNECT = 0.01
"""Seconds between an urgent alert's commits, in which its first attempts have the GIL alone."""
_LEFT_OVER_AFTER = 3
"""Seconds. If the node that took the alert is still drawing, only work is repeated."""

log = logging.getLogger(__name__)


class Refused(Exception):
    def __init__(self, status: int, code: str, message: str, findings: Sequence[Finding] = ()):
        super().__init__(message)
        self.status = status
        self.code = code
        self.findings = findings


class Intake:
    def __init__(
        self, store: Store, lanes: Lanes, setup: Callable[[], Setup], clock: Clock
    ) -> None:
        self.heard_at: dict[str, float] = {}
        """When each source last brought anything."""
        self._store = store
        self._lanes = lanes
        self._setup = setup
        self._clock = clock
        self._heavy_work = ThreadPoolExecutor(4, thread_name_prefix="intake")

    async def submit(
        self,
        source: SourceSettings,
        raw: bytes,
        *,
        origin: str | None = None,
        news_since: float | None = None,
    ) -> Admission:
        """Return once the alert is durable. Raises Refused or StoreUnavailable.

        An alert that was sent before `news_since` goes to the website, but to no partner.
        """
        self.heard_at[source.name] = self._clock()
        try:
            with self._store.reader_gate.taken():
                receipt = await self._take(source, raw, origin, news_since)
        except Refused as refusal:
            await self.audit_refusal(refusal, source=source.name, origin=origin, raw=raw)
            raise
        identifier = receipt.arrival.plan.route.alert.identifier
        log.info(
            "%s from %s: %s, %d deliveries",
            *(identifier, source.name, receipt.reason or receipt.verdict, len(receipt.deliveries)),
            extra={"identifier": identifier},
        )
        return receipt

    async def audit_refusal(
        self, refusal: Refused, *, source: str | None, origin: str | None, raw: bytes = b""
    ) -> None:
        def record(tx: Transaction) -> None:
            blob = tx.keep(raw[:_REFUSED_BYTES_KEPT]) if raw else None
            tx.audit(
                Event.REFUSED,
                source=source,
                origin=origin,
                status=refusal.status,
                code=refusal.code,
                message=str(refusal).encode(errors="replace").decode(),
                blob=blob and blob.id,
                digest=blob and blob.digest,
                size=len(raw) or None,
            )

        log.warning("refused from %s: %s", source or origin, refusal)
        try:
            await self._store.write(record)
        except StoreUnavailable as error:
            log.error("the refusal could not be audited: %s", error)

    async def warm_up(self, made_up: Arrival) -> None:
        """Start a thread and compile the statements of an admission. Nothing is stored or sent."""
        await self._dry_run(partial(admit, arrival=made_up), urgent=False)

    async def finish_left_over(self) -> None:
        """Make the second commits that a crash or an outage has prevented."""
        before = self._clock() - _LEFT_OVER_AFTER
        for alert_id in await self._store.read(partial(unfinished, stored_before=before)):
            await self._send_the_rest(alert_id, self._setup(), {})

    async def keep_finishing(self) -> None:
        while True:
            await asyncio.sleep(1)
            with suppress(StoreUnavailable):
                await self.finish_left_over()

    def close(self) -> None:
        self._heavy_work.shutdown(wait=False, cancel_futures=True)

    async def _take(
        self, source: SourceSettings, raw: bytes, origin: str | None, news_since: float | None
    ) -> Admission:
        heavy = len(raw) > _LIGHT or raw.count(b"circle") > _FEW_CIRCLE_TAGS
        if heavy or source.certificates:
            arrival = await self._on_thread(partial(self._prepare, source, raw, origin))
        else:
            with self._store.urgent_gate.taken():  # It may turn out to be urgent.
                arrival = self._prepare(source, raw, origin)
        plan = arrival.plan
        if news_since is not None and plan.route.alert.sent.timestamp() < news_since:
            arrival = replace(arrival, site_only=True)
        with self._store.urgent_gate.taken() if plan.urgent else nullcontext():
            receipt = await self._admit(arrival, heavy=heavy)
            if receipt.unfinished is None:
                return receipt
            rest = await self._send_the_rest(
                receipt.unfinished, plan.route.setup, arrival.routed, urgent=plan.urgent
            )
        return replace(
            receipt,
            deliveries=[*receipt.deliveries, *rest.deliveries],
            passed_over={**receipt.passed_over, **rest.passed_over},
        )

    async def _admit(self, arrival: Arrival, *, heavy: bool) -> Admission:
        plan, work = arrival.plan, partial(admit, arrival=arrival)
        urgent = plan.urgent
        # A small alert may end a heavy one, or have the areas of its episode drawn again.
        follows = plan.route.alert.references or plan.route.lifts
        if follows or plan.draws_slowly or (heavy and not urgent):
            await self._dry_run(work, urgent=urgent)
        elif heavy or plan.draws_areas:
            await self._on_thread(plan.work_ahead, urgent=urgent)
        receipt = await self._store.write(lambda tx: work(tx, self._lanes), urgent=urgent)
        # The first attempts go before the answer to the sender.
        await asyncio.sleep(0)
        return receipt

    async def _send_the_rest(
        self, alert_id: int, setup: Setup, routed: Routed, *, urgent: bool = False
    ) -> Rest:
        work = partial(send_the_rest, setup=setup, alert_id=alert_id, routed=routed)
        if urgent:
            await asyncio.sleep(_TIME_TO_CONNECT)
        else:
            await self._dry_run(work, urgent=False)
        return await self._store.write(lambda tx: work(tx, self._lanes), urgent=urgent)

    async def _dry_run(self, work: Callable[[Transaction, Lanes], object], *, urgent: bool) -> None:
        """Do the slow part of `work` on a thread, so that the writer finds it done."""
        dry_run = partial(self._store.dry_run, lambda tx: work(tx, NO_LANES))
        await self._on_thread(dry_run, urgent=urgent)

    async def _on_thread(self, work: Callable[[], T], *, urgent: bool = False) -> T:
        """Unless it is urgent itself, it pauses while an urgent alert is on its way."""
        if not urgent:
            work = partial(run_with_pauses, work, self._store.urgent_gate.give)
        return await asyncio.get_running_loop().run_in_executor(self._heavy_work, work)

    def _prepare(self, source: SourceSettings, raw: bytes, origin: str | None) -> Arrival:
        reading = _read(source, raw)
        alert = reading.alert
        if not matches_sender(source.senders, alert.sender):
            message = f"the source {source.name} may not speak for the sender {alert.sender}"
            raise Refused(403, "sender-not-allowed", message)
        routed = route(Copy(alert, source.channels, raw), self._setup(), self._clock())
        findings = [*reading.findings, *routed.findings]
        departures = [f for f in findings if f.level is FindingLevel.WARNING]
        if source.strict and departures:
            message = f"the source {source.name} is strict: {departures[0].message}"
            raise Refused(422, "strict", message, findings)
        return Arrival(
            raw=raw,
            plan=Plan(routed),
            findings=findings,
            content_digest=substance_digest(alert),
            source=source.name,
            zone=source.zone.key,
            pushed=isinstance(source, PushSettings | NcdrPushSettings),
            origin=origin,
            may_take_two_commits=True,
        )


def _read(source: SourceSettings, raw: bytes) -> Reading:
    try:
        if source.certificates:
            from gateway.alerts.cap.signature import (
                verify,  # signxml is large, and few sources need it
            )

            return verify(raw, source.certificates, zone=source.zone)
        return read(raw, zone=source.zone)
    except Unreadable as error:
        raise Refused(error.status, error.finding.code, str(error), [error.finding]) from None
