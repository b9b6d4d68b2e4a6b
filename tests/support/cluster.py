"""Several gateways on one PostgreSQL."""

import asyncio
from contextlib import contextmanager

import psycopg
from sqlalchemy import select

from gateway.store.schema import nodes
from gateway.store.timings import DEFAULT_TIMINGS
from tests.support.gateway import GatewayProcess, InProcessGateway, eventually
from tests.support.proof import verified

IN_PROCESS = {"kind": InProcessGateway, "timings": DEFAULT_TIMINGS}
"""The keys of a node that no signal is sent to, and that so spares the start of a process."""


async def sql(url, statement):
    """As an administrator would run it. Returns the rows, if there are any."""
    async with await psycopg.AsyncConnection.connect(url, autocommit=True) as connection:
        cursor = await connection.execute(statement)
        return await cursor.fetchall() if cursor.description else None


async def start_nodes(stack, folder, *each, **keys):
    """Start a node for each dict of config keys, all at once. `keys` are common to all."""
    starting = []
    for number, own in enumerate(each):
        own = keys | own
        kind, partners = own.pop("kind", GatewayProcess), own.pop("partners", ())
        starting.append(stack.enter_async_context(kind(folder / f"node-{number}", partners, **own)))
    started = await asyncio.gather(*starting, return_exceptions=True)
    for outcome in started:
        if isinstance(outcome, BaseException):
            raise outcome
    return started


async def live(processes):
    """Those that have a lease, eldest first."""
    rows = await processes[0].rows(select(nodes.c.id).order_by(nodes.c.started_at))
    return [process for row in rows for process in processes if is_named(process, row.id)]


def is_named(process, node):
    if isinstance(process, InProcessGateway):
        return node == process.service.store.node
    return node.split("-")[-2] == str(process.process.pid)


async def tenures(process):
    """Each live node, and since when it has held its lease without a break."""
    return set(await process.rows(select(nodes.c.id, nodes.c.started_at)))


async def renewals(process, count):
    """Wait until every live node has renewed its lease so many more times."""
    leases = select(nodes.c.id, nodes.c.lease_until)
    for _ in range(count):
        before = set(await process.rows(leases))

        async def all_renewed(before=before):
            return before.isdisjoint(await process.rows(leases))

        await eventually(all_renewed)


async def shown(process):
    """The identifiers of the alerts on a node's website."""
    return [item["identifier"] for item in (await process.site("/alerts.json")).json["items"]]


@contextmanager
def gate_inside_writes(url):
    """Until the block ends, a node that stores an alert waits with the write lock in its hand."""
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("""
            CREATE TABLE IF NOT EXISTS gate (shut boolean);
            CREATE OR REPLACE FUNCTION wait_at_gate() RETURNS trigger LANGUAGE plpgsql AS $$
            BEGIN
                WHILE EXISTS (SELECT FROM gate) LOOP PERFORM pg_sleep(0.005); END LOOP;
                RETURN NULL;
            END $$;
            CREATE OR REPLACE TRIGGER gate BEFORE INSERT ON alerts EXECUTE FUNCTION wait_at_gate();
            INSERT INTO gate VALUES (true)
        """)
        try:
            yield lambda: sql(
                url,
                "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep' "
                "AND datname = current_database()",
            )
        finally:
            connection.execute("DELETE FROM gate")


async def assert_audit_is_whole(process):
    report = await verified(process)
    assert report.fault is None and report.deliveries, report
