"""Real streaming replication, and the loss of each of its machines."""

import asyncio

import pytest

from gateway.operations.doctor.database import check_database
from gateway.simulator import Stall
from tests.support.alerts import cancel, cap
from tests.support.carriers import on_air, told
from tests.support.cluster import IN_PROCESS, assert_audit_is_whole, shown, sql
from tests.support.gateway import eventually, partner
from tests.support.postgres import own_server
from tests.support.proof import config_of

ANY_ONE = "ALTER SYSTEM SET synchronous_standby_names = 'ANY 1 (db1, db2, db3)'"
RELOAD = "SELECT pg_reload_conf()"


@pytest.fixture
def primary(cleanup):
    server = cleanup.enter_context(own_server())
    server.execute("CREATE ROLE gateway LOGIN", "CREATE DATABASE gateway OWNER gateway")
    return server


def url_of(*servers):
    return f"postgresql://gateway@/gateway?host={','.join(str(s.folder) for s in servers)}"


async def doctor_says(node, verdict, words):
    def says():
        checks = (c for c in check_database(config_of(node)) if c.subject == "standbys")
        return any(check.verdict == verdict and words in check.found for check in checks)

    await eventually(lambda: asyncio.to_thread(says))


async def post_until_stored(node, document):
    async def stored():
        return (await node.post(document)).status in (200, 202)

    await eventually(stored)


async def test_with_two_standbys_any_one_machine_can_be_lost(
    primary, cleanup, start_cluster, http_partner
):
    second, third = (cleanup.enter_context(own_server(primary, name)) for name in ("db2", "db3"))
    carrier = await http_partner()
    (node,) = await start_cluster(
        partner("carrier", "cbc-cap", carrier),
        each=(IN_PROCESS,),
        database=url_of(primary, second, third),
    )
    await doctor_says(node, "warning", "none is synchronous")
    for server in (primary, second, third):
        server.execute(ANY_ONE, RELOAD)
    await doctor_says(node, "ok", "waits for 1, with 2 connected")

    await third.stop("immediate")
    await node.accept(cap("no_standby"))
    await doctor_says(node, "warning", "one loss stops all alerts")
    await third.start()
    await node.settled()

    await primary.stop("immediate")
    during = cap("no_primary")
    assert (await node.post(during)).status == 503
    places = {
        s: await sql(s.url, "SELECT pg_last_wal_receive_lsn() - '0/0'") for s in (second, third)
    }
    other, ahead = sorted(places, key=places.get)
    await ahead.promote()
    await doctor_says(node, "problem", "every alert is refused")
    following = f"host={ahead.folder} user=postgres application_name=db{2 + (other is third)}"
    other.execute(f"ALTER SYSTEM SET primary_conninfo = '{following}'", RELOAD)
    await post_until_stored(node, during)
    await node.settled()
    assert told(carrier) == [("Alert", "no_standby"), ("Alert", "no_primary")]
    raised = await node.audit(kind="problem_raised")
    assert [entry["code"] for entry in raised] == ["database_failed_over"]
    await assert_audit_is_whole(node)


@pytest.mark.parametrize("survives", [True, False], ids=["its node runs on", "its node is lost"])
async def test_a_standby_that_is_an_alert_behind_repeats_no_serial_and_can_stop_that_alert(
    primary, cleanup, start_cluster, http_partner, survives
):
    standby, carrier = cleanup.enter_context(own_server(primary)), await http_partner()
    taker, other = await start_cluster(
        partner("carrier", "cbc-cap", carrier),
        each=(IN_PROCESS if survives else {}, IN_PROCESS),
        database=url_of(primary, standby),
    )
    await eventually(lambda: sql(standby.url_of("gateway"), "SELECT 1 FROM nodes"))
    await standby.stop("fast")
    await taker.accept(lost := cap("lost", cmam_text="先前的警告"))
    await taker.settled()
    (before,) = await taker.deliveries()
    carrier.script(Stall(), times=1)
    await taker.accept(in_flight := cap("in-flight", cmam_text="途中的警告"))
    await carrier.wait_for(2)
    await primary.stop("immediate")
    if not survives:
        await taker.kill()
    await standby.start()
    await standby.promote()
    carrier.release()

    await asyncio.sleep(1)  # CAP has whole seconds
    await post_until_stored(other, cap("new", cmam_text="新的警告"))
    await other.settled()
    (after,) = await other.deliveries(identifier="new")
    assert after.state == "delivered" and abs(after.serial - before.serial) > 16
    if survives:
        await eventually(lambda: other.audit(kind="restored"))
        await eventually(lambda: shown_only(taker, "new"))
    await other.accept(cancel(lost, in_flight))
    await other.settled()
    assert on_air(carrier) == ["新的警告"]
    if survives:
        await taker.service.dispatcher.turn()  # The reply to a lost attempt does not block it.


async def shown_only(node, identifier):
    return await shown(node) == [identifier]
