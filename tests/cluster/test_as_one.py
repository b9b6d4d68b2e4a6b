"""Three healthy nodes behave as one gateway."""

import asyncio
import os
import time
from itertools import permutations

from gateway.simulator import Accept, Status
from tests.support.alerts import cancel, cap, update
from tests.support.carriers import on_air, told
from tests.support.cluster import (
    IN_PROCESS,
    assert_audit_is_whole,
    is_named,
    live,
    renewals,
    shown,
    sql,
)
from tests.support.gateway import eventually, partner
from tests.support.users import make_user


async def until_shown(nodes, identifiers):
    async def everywhere():
        return all([await shown(node) == identifiers for node in nodes])

    await eventually(everywhere)


async def test_duplicates_order_serials_and_the_audit_chain_hold_across_nodes(
    start_cluster, http_partner, postgres_url
):
    carrier, sick = await http_partner(), await http_partner()
    a, b, c = nodes = await start_cluster(
        partner("carrier", "cbc-cap", carrier),
        partner("sick", "webhook", sick, events=["tsunami"]),
        retry={"first_wait": 0.2, "longest_wait": 1},
    )
    # They started together, on an empty database.
    assert await sql(postgres_url, "SELECT count(*) FROM alembic_version, head") == [(1,)]

    # One partner answers 500 while all the rest goes on.
    sick.script(Status(500))
    await a.accept(cap("tsunami", event_code="tsunami", channel="14,0"))

    for number in range(10):
        same = cap(f"same-{number}")
        answers = await asyncio.gather(*(node.post(same) for node in nodes))
        assert sorted(answer.status for answer in answers) == [200, 200, 202]
    await a.settled(partner="carrier")
    assert sorted(told(carrier)) == [("Alert", f"same-{number}") for number in range(10)]
    standing = on_air(carrier)

    carrier.script(Accept(delay=0.03))
    for one, other, third in permutations(nodes):
        first, second = cap(cmam_text="第一"), cap(cmam_text="第二")
        revised = update(second, cmam_text="更新")
        await asyncio.gather(one.accept(first), other.accept(cancel(first)))
        await asyncio.gather(
            one.accept(second), other.accept(revised), third.accept(cancel(revised))
        )
    await a.settled(partner="carrier")
    assert on_air(carrier) == standing

    await asyncio.gather(*(node.accept(cap()) for node in nodes * 10))
    await a.settled(partner="carrier")
    serials = [row.serial for row in await a.deliveries(partner="carrier", kind="show")]
    assert len(set(serials)) == len(serials) >= 40

    await sick.wait_for(3)
    sick.recover()
    await a.settled()
    await renewals(b, 1)
    assert len(sick.accepted) == 1 < len(sick.received)
    assert len({(r.headers["Idempotency-Key"], r.body) for r in sick.received}) == 1
    attempts = await a.audit(kind="attempt", partner="sick")
    assert [entry["attempt"] for entry in attempts] == list(range(1, len(sick.received) + 1))
    await assert_audit_is_whole(c)


async def test_a_pause_and_the_website_are_the_same_on_every_node(start_cluster, http_partner):
    carrier = await http_partner()
    a, b, c = nodes = await start_cluster(
        partner("carrier", "cbc-cap", carrier), each=[IN_PROCESS] * 3
    )
    operator = await make_user(a)
    await until_shown(nodes, [])

    paused = await operator.post("/api/v1/partners/carrier/pause", {"reason": "maintenance"})
    assert paused.json == {"changed": True}
    kept, lifted = cap("kept"), cap("lifted")
    await b.accept(kept)
    await until_shown(nodes, ["kept"])
    await c.accept(lifted)
    await a.accept(cancel(lifted))
    await renewals(a, 2)
    assert carrier.received == []

    operator.gateway = c
    await operator.post("/api/v1/partners/carrier/resume", {"reason": "done"})
    await a.settled()
    assert told(carrier) == [("Alert", "kept")]
    await c.accept(cancel(kept))
    await until_shown(nodes, [])


async def test_nodes_whose_clocks_are_hours_off_expire_and_delay_nothing(
    start_cluster, http_partner, tmp_path, caplog
):
    def clock_off_by(seconds):
        folder = tmp_path / f"clock{seconds}"
        folder.mkdir()
        code = f"import time; real = time.time; time.time = lambda: real() + {seconds}"
        (folder / "sitecustomize.py").write_text(code)
        return {"env": os.environ | {"PYTHONPATH": str(folder)}}

    carrier = await http_partner()
    await carrier.down()
    began = time.time()
    right, ahead, behind = nodes = await start_cluster(
        partner("carrier", "cbc-cap", carrier),
        each=[IN_PROCESS, clock_off_by(7200), clock_off_by(-7200)],
    )
    for name, node in zip(("a", "b", "c"), nodes, strict=True):
        await node.accept(cap(name))
    await behind.accept(cap("over", sent=began - 120, expires=60))
    await renewals(right, 2)
    await carrier.up()
    await right.settled()

    assert sorted(told(carrier)) == [("Alert", "a"), ("Alert", "b"), ("Alert", "c")]
    assert all(began - 1 < row.ended_at < time.time() + 1 for row in await right.deliveries())
    assert sorted(await shown(ahead)) == ["a", "b", "c"]
    assert "clock is +7200 s" in ahead.log
    assert "clock is" not in caplog.text


async def test_a_partner_that_only_one_node_has_yet_gets_its_warning_and_its_stop(
    start_cluster, http_partner
):
    newcomer = await http_partner()
    nodes = await start_cluster(each=[IN_PROCESS] * 3)
    eldest, other, youngest = await live(nodes)
    await youngest.reload(partner=[partner("newcomer", "cbc-cap", newcomer, probe_interval=3600)])
    await eventually(lambda: eldest.audit(kind="link", partner="newcomer"))
    newcomer.received.clear()

    await newcomer.down()
    alert = cap("storm")
    await youngest.accept(alert)
    await renewals(eldest, 1)
    await youngest.stop()
    await renewals(eldest, 2)
    assert [row.state for row in await eldest.deliveries()] == ["pending"]

    youngest.configure(partner=[partner("newcomer", "cbc-cap", newcomer)])
    await newcomer.up()
    await youngest.start()
    await eldest.settled()
    await other.accept(cancel(alert))
    await newcomer.wait_for_accepted(2)
    await eldest.settled()

    assert [kind for kind, _ in told(newcomer)] == ["Alert", "Cancel"]
    assert on_air(newcomer) == []
    assert [row.cause for row in await eldest.deliveries()] == [None, "cancelled"]
    assert is_named(youngest, (await eldest.audit(kind="attempt"))[-1]["node"])
