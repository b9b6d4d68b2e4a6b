"""`/metrics`.

Attempts are counted as they finish, by the node that made them. All else is read from the store
at the time of a scrape, so every node gives the same figures.
"""

import asyncio
import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from time import monotonic
from typing import Any, NamedTuple

from aiohttp import web
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    Metric,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)

from channel_adapters import Result
from gateway.config.load import Config
from gateway.config.setup import Partner, Setup
from gateway.delivery.job import Finished
from gateway.delivery.lifecycle.sending import is_paused
from gateway.operations.status.certificates import Certificate, certificates_of
from gateway.operations.status.snapshot import (
    ARRIVALS,
    LOSSES,
    EventCounts,
    Snapshot,
    read_snapshot,
    start_counting,
)
from gateway.routing.misses import MissCause
from gateway.server.http.routes import Access, Routes
from gateway.server.service import Service
from gateway.store.errors import StoreUnavailable
from gateway.store.problems import ProblemCode

FRESH_FOR = 1.0
"""Seconds. The route needs no token, so asking more often must cost nothing."""

_STORE_DEADLINE = 3
_PREFIX = "cap_gateway_"
_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
_CONTENT_TYPE = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
_PARTNER = ("partner", "channel")

log = logging.getLogger(__name__)
routes = Routes()


class _Meters(NamedTuple):
    attempts: Mapping[Result, Counter]
    delivery_seconds: Histogram


class Metrics:
    def __init__(self, service: Service) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._service = service
        self._registry = registry = CollectorRegistry()
        self._attempts = Counter(
            _PREFIX + "attempts", "Attempts, by outcome.", (*_PARTNER, "outcome"), registry=registry
        )
        self._delivery_seconds = Histogram(
            _PREFIX + "delivery_seconds",
            "From the receipt of an alert until the partner has accepted it.",
            _PARTNER,
            buckets=_SECONDS,
            registry=registry,
        )
        ProcessCollector(registry=registry)
        registry.register(self)
        self._meters: dict[tuple[str, str], _Meters] = {}
        self._certificates: tuple[Config | None, list[Certificate]] = None, []
        self._counts = EventCounts(0)
        self._snapshot: Snapshot | None = None
        self._reading: asyncio.Task[None] | None = None
        self._scraping = asyncio.Lock()
        self._text, self._made_at = b"", -math.inf

    async def start(self) -> None:
        self._service.dispatcher.observers.append(self._count)
        self._counts = await self._service.store.read(start_counting)

    async def scrape(self) -> bytes:
        async with self._scraping:
            if monotonic() - self._made_at >= FRESH_FOR:
                self._snapshot = None
                # A store that hangs gets one read at a time, so that it cannot take all threads.
                if self._reading is None or self._reading.done():
                    self._reading = self._service.spawn(self._read())
                await asyncio.wait([self._reading], timeout=_STORE_DEADLINE)
                for partner in self._service.setup.partners.values():
                    self._bind(partner.name, partner.channel)
                self._text = await asyncio.to_thread(generate_latest, self._registry)
                self._made_at = monotonic()
            return self._text

    def collect(self) -> Iterator[Metric]:
        """Yield the metrics. The registry calls this on a thread."""
        service, snapshot = self._service, self._snapshot
        up = snapshot is not None and not service.housekeeping.trouble
        yield _gauge("store_up", "1 if the database can be read and written.", (), {(): up})
        yield _gauge(
            "audit_checkpoints_up",
            "1 while this node signs, keeps and sends the audit log's checkpoints.",
            (),
            {(): not service.checkpoint_signer.trouble},
        )
        yield _gauge(
            "certificate_expiry_timestamp_seconds",
            "When a certificate in the config expires.",
            ("use",),
            {(one.use,): one.valid_until.timestamp() for one in self._loaded_certificates()},
        )
        yield from _counted(self._counts, service.setup)
        # Without the store these are left out: an old figure would look like a current one.
        if snapshot:
            nodes = len(service.dispatcher.node.alive)
            yield _gauge("nodes", "Nodes that serve from this database.", (), {(): nodes})
            yield from _of_partners(snapshot, service.setup, service.clock())
            yield from _of_sources(snapshot)
            yield _gauge(
                "open_misses",
                "Public warnings that missed someone, and that nobody has acknowledged.",
                ("cause",),
                {(c,): snapshot.misses[c] for c in MissCause if c is not MissCause.NOT_DELIVERED},
            )
            yield _gauge(
                "open_problems",
                "Problems of the gateway itself that are on the board.",
                ("code",),
                {(code,): snapshot.problems[code] for code in ProblemCode},
            )

    def _count(self, done: Finished) -> None:
        job, result = done.job, done.outcome.result
        meters = self._meters.get((job.partner, job.channel)) or self._bind(
            job.partner, job.channel
        )
        meters.attempts[result].inc()
        if result is Result.DELIVERED:
            meters.delivery_seconds.observe(max(0, self._service.clock() - job.created_at))

    def _bind(self, partner: str, channel: str) -> _Meters:
        """Start a partner's series at zero, so that Prometheus sees their first increase."""
        meters = self._meters[partner, channel] = _Meters(
            {result: self._attempts.labels(partner, channel, result) for result in Result},
            self._delivery_seconds.labels(partner, channel),
        )
        return meters

    async def _read(self) -> None:
        service = self._service
        query = partial(read_snapshot, service.setup.config.sources, self._counts, service.clock())
        try:
            self._snapshot = await service.store.read(query)
            self._counts = self._snapshot.counts
        except StoreUnavailable as error:
            log.debug("no metrics from the store: %s", error)

    def _loaded_certificates(self) -> list[Certificate]:
        """Give the config's certificates.

        Read once for each config, since a renewed file has no effect until a reload.
        """
        config = self._service.setup.config
        if self._certificates[0] is not config:
            self._certificates = config, certificates_of(config)
        return self._certificates[1]


METRICS = web.AppKey("metrics", Metrics)


@routes.get("/metrics", Access.ANYONE, "Metrics for Prometheus", answers={200: "text/plain"})
async def metrics(request: web.Request) -> web.Response:
    return web.Response(body=await request.app[METRICS].scrape(), headers=_CONTENT_TYPE)


def _of_partners(snapshot: Snapshot, setup: Setup, now: float) -> Iterator[Metric]:
    def gauge(name: str, meaning: str, value_of: Callable[[Partner], float | None]) -> Metric:
        values = {(p.name, p.channel): value_of(p) for p in setup.partners.values()}
        return _gauge(name, meaning, _PARTNER, values)

    def link(partner: Partner, key: str) -> float | None:
        tested = snapshot.links.get(partner.name) if partner.adapter.probe_interval else None
        return getattr(tested, key) if tested else None

    yield gauge(
        "waiting_deliveries",
        "Deliveries that are pending, in flight or not.",
        lambda partner: snapshot.waiting[partner.name],
    )
    yield gauge(
        "oldest_waiting_seconds",
        "The age of the oldest pending delivery; 0 if there is none.",
        lambda partner: max(0, now - snapshot.waiting_since.get(partner.name, now)),
    )
    yield gauge(
        "held_deliveries",
        "Deliveries that wait for an operator to release or discard them.",
        lambda partner: snapshot.held.get(partner.name, 0),
    )
    yield gauge("paused", "1 while the partner is paused.", partial(is_paused, snapshot.paused))
    yield gauge("link_up", "1 if the latest link test passed.", partial(link, key="up"))
    yield gauge(
        "link_test_timestamp_seconds", "When the link was last tested.", partial(link, key="at")
    )


def _of_sources(snapshot: Snapshot) -> Iterator[Metric]:
    yield _gauge(
        "source_stale",
        "1 if the source has been silent for longer than it may.",
        ("source",),
        {(source.name,): source.stale for source in snapshot.sources},
    )
    yield _gauge(
        "source_heard_timestamp_seconds",
        "When the source last sent an alert or answered a poll.",
        ("source",),
        {(source.name,): source.heard_at for source in snapshot.sources},
    )


def _counted(counts: EventCounts, setup: Setup) -> Iterator[Metric]:
    yield _counter(
        "alerts",
        "Alerts that could be read: received, duplicate or conflict.",
        ("result",),
        {(result,): counts.arrivals[result] for result in ARRIVALS},
    )
    yield _counter(
        "refused_alerts",
        "What a known source sent and the gateway refused.",
        ("source",),
        {(source.name,): counts.refusals[source.name] for source in setup.config.sources},
    )
    yield _counter(
        "undelivered",
        "Deliveries that failed or expired.",
        (*_PARTNER, "state"),
        {
            (partner.name, partner.channel, state): counts.losses[partner.name, state]
            for partner in setup.partners.values()
            for state in LOSSES
        },
    )
    yield _counter(
        "unauthorized_requests",
        "Requests without valid credentials.",
        (),
        {(): counts.auth_failures},
    )


def _family(
    kind: str,
    name: str,
    meaning: str,
    labels: Sequence[str],
    values: Mapping[Any, float | None],
) -> Metric:
    """Build a metric. The keys of `values` are tuples, with a value for each of `labels`."""
    family = Metric(_PREFIX + name, meaning, kind)
    sample = family.name + ("_total" if kind == "counter" else "")
    for of, value in values.items():
        if value is not None:
            family.add_sample(sample, dict(zip(labels, of, strict=True)), float(value))
    return family


_gauge = partial(_family, "gauge")
_counter = partial(_family, "counter")
