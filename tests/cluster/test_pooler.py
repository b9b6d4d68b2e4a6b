"""Behind a real PgBouncer."""

import asyncio

from tests.support.alerts import cap
from tests.support.cluster import IN_PROCESS, assert_audit_is_whole, shown
from tests.support.gateway import GatewayProcess, eventually, partner, run_command
from tests.support.programs import pgbouncer


async def test_two_nodes_work_as_one_in_transaction_mode(
    start_cluster, http_partner, postgres_server, cleanup
):
    postgres_server.create_database("pooled")
    url = cleanup.enter_context(pgbouncer(postgres_server, "pooled", "transaction"))
    carrier = await http_partner()
    nodes = await start_cluster(
        partner("carrier", "cbc-cap", carrier), each=({}, IN_PROCESS), database=url
    )
    for batch in range(10):
        await asyncio.gather(*(nodes[n % 2].accept(cap(f"a-{batch}-{n}")) for n in range(4)))
    await carrier.wait_for_accepted(40)

    async def all_show_all():
        return [len(await shown(node)) for node in nodes] == [40, 40]

    await eventually(all_show_all)
    await nodes[0].settled()
    assert "Traceback" not in nodes[0].log
    await assert_audit_is_whole(nodes[0])


async def test_statement_mode_is_refused_at_the_start_with_the_cause(postgres_server, tmp_path):
    with pgbouncer(postgres_server, "postgres", "statement") as url:
        config = GatewayProcess(tmp_path, [], database=url).config_file
        ran = await run_command("serve", "--config", config)
    assert ran.code == 1
    assert "Set its pool_mode to transaction or session" in ran.err
