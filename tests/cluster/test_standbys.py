"""Real streaming replication, and the loss of each of its machines."""

import asyncio

import pytest

from gateway.operations.doctor.database import check_database
from tests.support.alerts import cap
from tests.support.carriers import told
from tests.support.cluster import assert_audit_is_whole, sql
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
        partner("carrier", "cbc-cap", carrier), each=({},), database=url_of(primary, second, third)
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
