"""Work under the write lock must not grow with the queue, whatever the planner's statistics."""

import pytest
from sqlalchemy import text

from gateway.dispatch import queue
from gateway.lifecycle.history import History
from gateway.routing.plan import PRIORITIES
from gateway.store.schema import alerts, deliveries
from tests.support.alerts import cancel, cap, update
from tests.support.cluster import sql
from tests.support.gateway import partner
from tests.support.users import make_user

WAITING = 100_000
PAGES = text("""
    SELECT sum(pg_stat_get_xact_blocks_fetched(oid)) FROM pg_class
    WHERE relnamespace = 'public'::regnamespace
""")


def copies(table, **changed):
    """Of the table's first row."""
    columns = ", ".join(changed.get(column.name, f'"{column.name}"') for column in table.c)
    first = f"(SELECT * FROM {table.name} ORDER BY id LIMIT 1) AS first"
    numbers = f"generate_series(1000001, {1000000 + WAITING}) AS n"
    return f"INSERT INTO {table.name} SELECT {columns} FROM {first}, {numbers}"


@pytest.mark.parametrize("statistics", ["none", "of a short queue"])
async def test_claims_upkeep_and_chains_read_few_pages_of_a_long_queue(
    start_gateway, postgres_url, http_partner, statistics, monkeypatch
):
    carrier = await http_partner()
    gateway = await start_gateway(partner("carrier", "cbc-cap", carrier), database=postgres_url)
    for table in (alerts, deliveries):
        await sql(postgres_url, f"ALTER TABLE {table.name} SET (autovacuum_enabled = false)")
    service, storm = gateway.service, cap()
    await gateway.accept(storm)
    await gateway.settled()
    if statistics != "none":
        await sql(postgres_url, "ANALYZE")

    def look_at_everything(tx):
        History.of_chain(tx, 1000001)
        for stops_only in (False, True):
            queue.waiting_jobs(
                tx, "carrier", room=8, least_priority=PRIORITIES[-1], stops_only=stops_only
            )

    # Often enough for the server to settle on plans, while the tables are tiny.
    for _ in range(12):
        await service.store.write(look_at_everything)
        await service.upkeep.once()
        await gateway.accept(other := cap(), cancel(other))
    await gateway.settled()
    operator = await make_user(gateway)
    await operator.post("/api/v1/partners/carrier/pause", {"reason": "to keep the queue"})
    await sql(postgres_url, copies(alerts, id="n", chain="n", key="n::text"))
    waiting = {"state": "'pending'", "due": "created_at + n / 1e9", "ended_at": "NULL"}
    await sql(postgres_url, copies(deliveries, id="n", alert="n", turn="n", **waiting))

    write, pages = service.store.write, []

    def counted(work):
        def count(tx):
            before = tx.execute(PAGES).scalar()
            result = work(tx)
            pages.append((int(tx.execute(PAGES).scalar() - before), repr(work)[:90]))
            return result

        return write(count)

    monkeypatch.setattr(service.store, "write", counted)
    await service.store.write(look_at_everything)
    await service.upkeep.once()
    await gateway.accept(cap(), revised := update(storm), cancel(revised))

    # The queue alone has some 4,000 pages, and its smallest index 100.
    assert max(pages)[0] < 300, sorted(pages, reverse=True)
