"""Ways to take a SQLite file from a running gateway, and what must hold meanwhile."""

import asyncio
import resource
import sqlite3
import time
from contextlib import closing, contextmanager

from gateway.simulator import Stall
from tests.support.alerts import cap
from tests.support.gateway import eventually


@contextmanager
def locked(gateway, file):
    with closing(sqlite3.connect(file, timeout=30)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def full(gateway, file):
    """The process can write no byte to any file, its log included."""
    before = resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE, (0, before[1]))
    yield
    resource.prlimit(gateway.process.pid, resource.RLIMIT_FSIZE, before)


@contextmanager
def gone(gateway, file):
    away = file.rename(file.with_name("away"))
    yield
    assert not file.exists(), "an empty database took its place"
    away.rename(file)


KINDS = (locked, full, gone)


async def survive(outage, gateway, carrier, *, seconds):
    """Returns the seconds from the outage's end until the alert that it refused was delivered."""

    async def readyz_is(status):
        return (await gateway.request("GET", "/readyz")).status == status

    before, during = (f"{when}-{outage.__name__}" for when in ("before", "during"))
    carrier.script(Stall(), times=1)
    await gateway.accept(cap(before))
    await carrier.wait_for(1)
    refused = cap(during)
    with outage(gateway, gateway.config_file.with_name("gateway.db")):
        until = time.monotonic() + seconds
        carrier.release()
        await eventually(lambda: readyz_is(503))
        while True:
            refusal = await gateway.post(refused)
            assert refusal.status == 503 and "Retry-After" in refusal.headers
            assert await readyz_is(503)
            if time.monotonic() > until:
                break
            await asyncio.sleep(1)
        assert (await gateway.request("GET", "/healthz")).status == 200
        assert before in (await gateway.site("/alerts.json")).text
        assert len(carrier.received) == 1

    ended = time.time()
    await eventually(lambda: readyz_is(200))
    await gateway.accept(refused)
    await gateway.settled()
    # The reply that came during the outage was kept, so nothing is repeated.
    for identifier in (before, during):
        attempts = await gateway.audit(kind="attempt", identifier=identifier)
        assert [entry["outcome"] for entry in attempts] == ["delivered"]
    assert len(carrier.received) == 2
    assert len(await gateway.audit(kind="node_started")) == 1
    return carrier.received[1].time - ended
