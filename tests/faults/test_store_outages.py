"""The SQLite file is locked, full or gone. Three gateways share the ten seconds."""

import asyncio
import resource
import sqlite3
import time
from contextlib import closing, contextmanager

import pytest

from gateway.simulator import Stall
from tests.support.alerts import cap
from tests.support.gateway import eventually, partner

OUTAGE = 10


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


async def survive(outage, gateway, carrier, file):
    async def readyz_is(status):
        return (await gateway.request("GET", "/readyz")).status == status

    carrier.script(Stall(), times=1)
    await gateway.accept(cap("before"))
    await carrier.wait_for(1)
    during = cap("during")
    with outage(gateway, file):
        until = time.monotonic() + OUTAGE
        carrier.release()
        await eventually(lambda: readyz_is(503))
        while True:
            refusal = await gateway.post(during)
            assert refusal.status == 503 and "Retry-After" in refusal.headers
            assert await readyz_is(503)
            if time.monotonic() > until:
                break
            await asyncio.sleep(1)
        assert (await gateway.request("GET", "/healthz")).status == 200
        assert "before" in (await gateway.site("/alerts.json")).text
        assert len(carrier.received) == 1

    await eventually(lambda: readyz_is(200))
    await gateway.accept(during)
    await gateway.settled()
    # The reply that came during the outage was kept, so nothing is repeated.
    attempts = await gateway.audit(kind="attempt")
    assert sorted((entry["identifier"], entry["outcome"]) for entry in attempts) == [
        ("before", "delivered"),
        ("during", "delivered"),
    ]
    assert len(carrier.received) == 2
    assert len(await gateway.audit(kind="node_started")) == 1


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
async def test_a_store_that_is_locked_full_or_gone_answers_503_and_then_resumes(
    start_process, http_partner, tmp_path
):
    async def trial(outage):
        carrier, folder = await http_partner(), tmp_path / outage.__name__
        table = partner("carrier", "cbc-cap", carrier, deadline=120)
        gateway = await start_process(table, folder=folder)
        await survive(outage, gateway, carrier, folder / "gateway.db")

    async with asyncio.TaskGroup() as trials:
        for outage in (locked, full, gone):
            trials.create_task(trial(outage))
