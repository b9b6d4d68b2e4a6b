"""Behind a real PgBouncer."""

import asyncio

import pytest

from gateway.store.errors import StoreError
from tests.support.alerts import cap
from tests.support.cluster import assert_audit_is_whole, shown
from tests.support.gateway import InProcessGateway, eventually, partner
from tests.support.programs import pgbouncer


async def test_two_nodes_work_as_one_in_transaction_mode(
    start_cluster, http_partner, postgres_server, cleanup
):
    postgres_server.create_database("pooled")
    url = cleanup.enter_context(pgbouncer(postgres_server, "pooled", "transaction"))
    carrier = await http_partner()
    nodes = await start_cluster(
        partner("carrier", "cbc-cap", carrier), each=({}, {}), kind=InProcessGateway, database=url
    )
    for batch in range(10):
        await asyncio.gather(*(nodes[n % 2].accept(cap(f"a-{batch}-{n}")) for n in range(4)))
    await carrier.wait_for_accepted(40)

    async def all_show_all():
        return [len(await shown(node)) for node in nodes] == [40, 40]

    await eventually(all_show_all)
    await nodes[0].settled()
    await assert_audit_is_whole(nodes[0])


async def test_statement_mode_is_refused_at_the_start_with_the_cause(
    postgres_server, start_gateway
):
    refusal = pytest.raises(StoreError, match="Set its pool_mode to transaction or session")
    with pgbouncer(postgres_server, "postgres", "statement") as url, refusal:
        await start_gateway(database=url)
