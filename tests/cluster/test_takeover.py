"""A node is killed, frozen or cut off."""

import asyncio
import signal

import psycopg
from psycopg.conninfo import conninfo_to_dict

from gateway.simulator import Stall
from gateway.store.timings import DEFAULT_TIMINGS
from tests.support.alerts import cancel, cap
from tests.support.carriers import on_air, told
from tests.support.cluster import (
    IN_PROCESS,
    assert_audit_is_whole,
    gate_inside_writes,
    live,
    sql,
    tenures,
)
from tests.support.feeds import atom, feed_server
from tests.support.gateway import SOURCE, eventually, partner

PATIENT = 120
"""A deadline that ends no attempt within a test."""


async def outcomes(node, **wanted):
    return [entry["outcome"] for entry in await node.audit(kind="attempt", **wanted)]


async def test_a_killed_nodes_attempt_polls_and_link_tests_each_pass_to_one_other(
    start_cluster, http_partner, cleanup
):
    carrier, link = await http_partner(), await http_partner()
    feed = await cleanup.enter_async_context(feed_server())

    def keys(number):
        """Each node signs its polls and link tests with its number."""
        feed.pages[f"/{number}"] = atom()
        source = {"name": "feed", "kind": "feed", "senders": ["*"], "url": f"{feed.url}/{number}"}
        tested = partner("link", "cbc-cap", link, probe_interval=0.2, events=["tsunami"])
        return {
            "source": [SOURCE, source | {"interval": 1}],
            "partners": [
                partner("carrier", "cbc-cap", carrier, deadline=PATIENT),
                tested | {"url": f"{link.url}/{number}"},
            ],
        }

    def callers():
        return [[int(request.path[-1]) for request in seen] for seen in (feed.seen, link.received)]

    nodes = await start_cluster(each=[keys(number) for number in range(3)])
    eldest, heir, _ = map(nodes.index, await live(nodes))
    carrier.script(Stall(), times=1)
    await nodes[eldest].accept(cap())
    await carrier.wait_for(1)
    await eventually(lambda: all(calls.count(eldest) >= 2 for calls in callers()))

    await nodes[eldest].kill()
    await nodes[heir].settled()
    await eventually(lambda: all(calls.count(heir) >= 2 for calls in callers()))

    first, second = carrier.received
    assert first.body == second.body
    assert first.headers["Idempotency-Key"] == second.headers["Idempotency-Key"]
    assert await outcomes(nodes[heir]) == ["unknown", "delivered"]
    for calls in callers():
        assert calls == [eldest] * calls.count(eldest) + [heir] * calls.count(heir)


async def test_a_thawed_node_overwrites_no_result_and_sends_no_warning_after_its_stop(
    start_cluster, http_partner
):
    station, carrier, dead_end = [await http_partner() for _ in range(3)]
    station.script(Stall(), times=1)
    dead_end.script(Stall())
    tv = partner("station", "tv-push", station, deadline=PATIENT)
    direct = partner("carrier", "cbc-cap", carrier, deadline=PATIENT)
    # The first node reaches the carrier only once its first URL has failed.
    detour = direct | {"url": [dead_end.url, carrier.url]}
    a, b = nodes = await start_cluster(tv, direct, each=[{"partners": [tv, detour]}, IN_PROCESS])
    await a.accept(cap("tv", channel="14,0"))
    await station.wait_for(1)
    storm = cap("storm", tv_text=None)
    await a.accept(storm)
    await dead_end.wait_for(1)

    a.signal(signal.SIGSTOP)
    await b.accept(cancel(storm))
    await b.settled()
    assert [kind for kind, _ in told(carrier)] == ["Cancel"]
    (taken_over,) = await b.deliveries(identifier="tv")
    await dead_end.down()
    a.signal(signal.SIGCONT)
    await eventually(lambda: b.audit(kind="late_reply", partner="carrier"))
    await eventually(lambda: b.audit(kind="late_reply", identifier="tv"))
    await b.settled()

    assert {kind for kind, _ in told(carrier)} == {"Cancel"}
    assert await b.deliveries(identifier="tv") == [taken_over]
    assert (taken_over.state, taken_over.attempts) == ("delivered", 2)
    await eventually(lambda: "had lost its lease" in a.log)
    assert (await live(nodes))[-1] is a
    await assert_audit_is_whole(b)


async def test_a_node_frozen_with_the_write_lock_costs_the_others_neither_lease_nor_attempt(
    start_cluster, http_partner, postgres_url
):
    carrier = await http_partner()
    carrier.script(Stall(), times=2)
    a, b, c = nodes = await start_cluster(
        partner("carrier", "cbc-cap", carrier, deadline=PATIENT), each=[{}, IN_PROCESS, IN_PROCESS]
    )
    before = await tenures(b)
    for count, node in enumerate((a, b), 1):
        await node.accept(cap(f"held-up-{count}"))
        await carrier.wait_for(count)

    half_stored = cap("half-stored")
    with gate_inside_writes(postgres_url) as someone_waits:
        posting = asyncio.create_task(a.post(half_stored))
        await eventually(someone_waits)
        a.signal(signal.SIGSTOP)
    await c.settled(identifier="held-up-1")
    assert set(await live(nodes)) == {b, c}
    a.signal(signal.SIGCONT)
    assert (await posting).status == 503
    await a.accept(half_stored)
    carrier.release()
    await c.settled()

    assert await outcomes(c, identifier="held-up-1") == ["unknown", "delivered"]
    assert await outcomes(c, identifier="held-up-2") == ["delivered"]
    assert told(carrier).count(("Alert", "half-stored")) == 1
    assert len(before & await tenures(b)) == 2


async def test_a_lock_holder_that_froze_while_reading_a_large_value_is_thrown_out(
    start_gateway, postgres_url
):
    gateway = await start_gateway(database=postgres_url, timings=DEFAULT_TIMINGS)
    frozen = await psycopg.AsyncConnection.connect(postgres_url)
    await frozen.execute("SELECT * FROM head FOR UPDATE")
    frozen.pgconn.send_query(b"SELECT repeat('x', 20000000)")

    async def stored():
        return (await gateway.post(cap())).status == 202

    try:
        await eventually(stored)
    finally:
        await frozen.close()


async def test_a_warning_that_a_cut_off_node_delivers_after_its_stop_is_stopped_again(
    start_cluster, http_partner, postgres_url
):
    carrier, dead_end = await http_partner(), await http_partner()
    dead_end.script(Stall())
    direct = partner("carrier", "cbc-cap", carrier, deadline=PATIENT)
    role = "cut_off_from_" + conninfo_to_dict(postgres_url)["dbname"]
    await sql(postgres_url, f"CREATE ROLE {role} SUPERUSER LOGIN")
    cut_off = IN_PROCESS | {
        "database": f"{postgres_url}&user={role}",
        "partners": [direct | {"url": [dead_end.url, carrier.url]}],
    }
    a, b = await start_cluster(direct, each=[cut_off, IN_PROCESS])
    storm = cap("storm")
    await a.accept(storm)
    await dead_end.wait_for(1)

    await sql(postgres_url, f"ALTER ROLE {role} NOLOGIN")
    sessions = f"FROM pg_stat_activity WHERE usename = '{role}'"
    await sql(postgres_url, f"SELECT pg_terminate_backend(pid) {sessions}")
    await b.accept(cancel(storm))
    await b.settled()
    assert (await a.request("GET", "/readyz")).status == 503
    await dead_end.down()
    await carrier.wait_for_accepted(2)
    assert [kind for kind, _ in told(carrier)] == ["Cancel", "Alert"]

    await sql(postgres_url, f"ALTER ROLE {role} LOGIN")
    await carrier.wait_for_accepted(3)
    assert on_air(carrier) == []
    assert len({received.headers["Idempotency-Key"] for received in carrier.received}) == 3
