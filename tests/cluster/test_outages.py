"""PostgreSQL crashes, restarts or freezes under three nodes."""

import asyncio
from itertools import count

import pytest

from gateway.simulator import Stall
from tests.support.alerts import cap
from tests.support.carriers import told
from tests.support.cluster import (
    IN_PROCESS,
    assert_audit_is_whole,
    renewals,
    shown,
    sql,
    tenures,
)
from tests.support.gateway import eventually, partner
from tests.support.postgres import own_server
from tests.support.users import make_user


@pytest.fixture
def server(cleanup):
    return cleanup.enter_context(own_server())


async def until_ready(nodes):
    async def ready():
        return all([(await node.request("GET", "/readyz")).status == 200 for node in nodes])

    await eventually(ready)


async def test_postgresql_crashes_under_load_and_each_alert_goes_out_once(
    server, start_cluster, http_partner
):
    # Left to this setting, a crash would lose the last commits.
    await sql(server.url, "ALTER DATABASE postgres SET synchronous_commit = off")
    carrier = await http_partner()
    nodes = await start_cluster(partner("carrier", "cbc-cap", carrier), database=server.url)
    auditor = await make_user(nodes[0], "auditor")
    numbers, stored, refusals, enough = count(), [], [], asyncio.Event()

    async def keep_posting(node):
        """Like a source: the same alert again, until it is stored."""
        while not enough.is_set():
            name = f"alert-{next(numbers)}"
            alert = cap(name)
            while (status := (await node.post(alert)).status) == 503:
                refusals.append(node)
                await asyncio.sleep(0.1)
            assert status in (200, 202)
            stored.append(name)

    async with asyncio.TaskGroup() as tasks:
        for node in nodes:
            tasks.create_task(keep_posting(node))
        await eventually(lambda: len(stored) > 20)
        await server.stop("immediate")
        await eventually(lambda: set(refusals) == set(nodes))
        await server.start()
        before = len(stored)
        await eventually(lambda: len(stored) > before + 20)
        enough.set()
    await nodes[0].settled()
    assert sorted(told(carrier)) == sorted(("Alert", name) for name in stored)

    # Every pooled connection is now left over from before a restart.
    await asyncio.gather(*(auditor.get("/api/v1/deliveries") for _ in range(8)))
    await server.stop("fast")
    await server.start()
    answers = await asyncio.gather(*(auditor.get("/api/v1/deliveries") for _ in range(8)))
    assert {answer.status for answer in answers} == {200}
    assert not any("Traceback" in node.log for node in nodes)
    await assert_audit_is_whole(nodes[1])


async def test_while_postgresql_is_frozen_intake_says_503_and_afterwards_no_lease_is_lost(
    server, start_cluster, http_partner, cleanup
):
    carrier = await http_partner()
    carrier.script(Stall(), times=3)
    nodes = await start_cluster(
        partner("carrier", "cbc-cap", carrier, deadline=120),
        database=server.url,
        each=[IN_PROCESS] * 3,
    )
    cleanup.callback(server.thaw)
    for number, node in enumerate(nodes):
        await node.accept(cap(f"before-{number}"))
    await carrier.wait_for(3)
    await renewals(nodes[0], 1)
    known, before = await shown(nodes[0]), await tenures(nodes[0])

    server.freeze()
    during = cap("during")
    answers = await asyncio.gather(*(node.post(during) for node in nodes))
    assert [answer.status for answer in answers] == [503] * 3
    assert (await nodes[0].request("GET", "/readyz")).status == 503
    assert await shown(nodes[0]) == known != []
    server.thaw()

    await until_ready(nodes)
    assert (await nodes[1].post(during)).status in (200, 202)
    await renewals(nodes[0], 3)
    carrier.release()
    await nodes[0].settled()
    assert len(carrier.received) == len(set(told(carrier))) == 4
    assert await tenures(nodes[0]) == before
