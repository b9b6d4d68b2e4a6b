"""Work under the write lock must grow neither with the queue nor with the past."""

from contextlib import contextmanager

from sqlalchemy import text

from gateway.delivery.dispatch import queue
from gateway.routing.plan import PRIORITIES
from gateway.store.queries.deliveries import of_chain
from gateway.store.schema import alerts, deliveries
from tests.support.alerts import cancel, cap, update
from tests.support.gateway import partner
from tests.support.users import make_user

ROWS = 20_000
PAGES = text("""
    SELECT sum(pg_stat_get_xact_blocks_fetched(oid)) FROM pg_class
    WHERE relnamespace = 'public'::regnamespace
""")


def copies(table, start, **changed):
    """Of the table's first row."""
    columns = ", ".join(changed.get(column.name, f'"{column.name}"') for column in table.c)
    return f"""
        WITH RECURSIVE numbers(n) AS (
            SELECT {start} UNION ALL SELECT n + 1 FROM numbers WHERE n < {start + ROWS - 1})
        INSERT INTO {table.name} SELECT {columns}
        FROM (SELECT * FROM {table.name} ORDER BY id LIMIT 1) AS first, numbers
    """


@contextmanager
def effort(tx, into, what):
    """Pages in PostgreSQL, hundreds of instructions in SQLite. A walk of ROWS takes over 600."""
    before = tx.execute(text("SELECT 1"))
    connection = before.connection
    before.close()
    if connection.dialect.name == "sqlite":
        steps = []
        driver = connection.connection.driver_connection
        driver.set_progress_handler(lambda: steps.append(1), 100)
        yield
        driver.set_progress_handler(None, 0)
        into.append((len(steps), what))
    else:
        pages = tx.execute(PAGES).scalar()
        yield
        into.append((int(tx.execute(PAGES).scalar() - pages), what))


async def test_claims_upkeep_and_chains_read_little_of_a_large_store(
    start, http_partner, monkeypatch
):
    gateway = await start(partner("carrier", "cbc-cap", await http_partner()))
    service, storm = gateway.service, cap()

    def look_at_everything(tx):
        of_chain(tx, 1_000_000)
        for stops_only in (False, True):
            queue.waiting_jobs(
                tx, "carrier", room=8, least_priority=PRIORITIES[-1], stops_only=stops_only
            )

    await gateway.accept(storm)
    # Often enough for a server to settle on plans, while the tables are tiny.
    for _ in range(12):
        await service.store.write(look_at_everything)
        await service.housekeeping.once()
        await gateway.accept(other := cap(), cancel(other))
    await gateway.settled()
    operator = await make_user(gateway)
    await operator.post("/api/v1/partners/carrier/pause", {"reason": "to keep the queue"})
    waiting = {"state": "'pending'", "due": "created_at + n / 1e9", "ended_at": "NULL"}
    for statement in (
        copies(alerts, 1_000_000, id="n", chain="n", key="CAST(n AS TEXT)"),
        copies(deliveries, 2_000_000, id="n", alert="n - 1000000", turn="n"),
        copies(deliveries, 3_000_000, id="n", alert="n - 2000000", turn="n", **waiting),
    ):
        with service.store.backend.engine.begin() as connection:
            connection.execute(text(statement))

    write, efforts = service.store.write, []

    def counted(work, **_):
        def count(tx):
            with effort(tx, efforts, repr(work)):
                return work(tx)

        return write(count)

    monkeypatch.setattr(service.store, "write", counted)
    await service.store.write(look_at_everything)
    await service.housekeeping.once()
    await gateway.accept(cap(), revised := update(storm), cancel(revised))

    assert max(efforts)[0] < 300, max(efforts)
