"""Group commits, migrations and serial numbers."""

import asyncio
import threading

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import delete, exc, select, update

from gateway.delivery.lifecycle.serials import PHONES_REMEMBER, SERIALS, serial_of, take_serial
from gateway.store.audit_entry import GENESIS, chain_hash
from gateway.store.key_values import StoredMemory
from gateway.store.schema import audit, metadata, serials
from gateway.store.staged import Staged
from gateway.store.store import open_store
from tests.support.gateway import PATIENT, Clock


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
async def store(database, clock):
    async with open_store(database, clock=clock, timings=PATIENT) as opened:
        yield opened


async def together(store, *works):
    """Queue the works while the writer is busy, so that they make one batch."""
    busy, go_on = threading.Event(), threading.Event()
    blocker = asyncio.create_task(store.write(lambda tx: (busy.set(), go_on.wait())))
    await asyncio.to_thread(busy.wait)
    writes = asyncio.gather(*map(store.write, works), return_exceptions=True)
    await asyncio.sleep(0)
    go_on.set()
    await blocker
    return await writes


async def test_the_migrations_make_the_schema(store):
    differences = await store.read(
        lambda connection: compare_metadata(MigrationContext.configure(connection), metadata)
    )

    assert differences == []


async def test_waiting_writes_commit_together(store):
    first, second = await together(store, lambda tx: tx, lambda tx: tx)

    assert first is second


async def test_a_failing_write_leaves_no_trace_and_costs_the_others_nothing(store):
    def failing(tx):
        tx.audit("lost")
        tx.execute(select(1))
        raise ValueError("broken")

    results = await together(store, lambda tx: tx.audit("one"), failing, lambda tx: tx.audit("two"))

    assert isinstance(results[1], ValueError)
    rows = await store.read(lambda c: c.execute(select(audit).order_by(audit.c.seq)).all())
    assert [(row.seq, row.kind) for row in rows] == [(1, "one"), (2, "two")]
    assert rows[0].hash == chain_hash(GENESIS, rows[0].body.encode())
    assert rows[1].hash == chain_hash(rows[0].hash, rows[1].body.encode())


async def test_staged_memory_changes_with_a_commit_and_only_once(store):
    count = Staged(0)

    def add_one(tx):
        count.set(tx, count.get(tx) + 1)
        return count.get(tx), count.committed

    def failing(tx):
        add_one(tx)
        raise ValueError("broken")

    assert await together(store, add_one, add_one) == [(1, 0), (2, 0)]
    await together(store, add_one, failing, add_one)
    assert count.committed == 4


@pytest.mark.parametrize("change", [update(audit).values(kind="x"), delete(audit)], ids=["u", "d"])
async def test_the_audit_log_is_append_only(change, store):
    await store.write(lambda tx: tx.audit("kept"))

    with pytest.raises(exc.IntegrityError, match="append-only"):
        await store.write(lambda tx: tx.execute(change))


async def test_sqlite_syncs_every_commit(tmp_path):
    async with open_store(f"sqlite:///{tmp_path}/a.db") as store:
        modes = await store.read(
            lambda c: [c.exec_driver_sql(f"PRAGMA {p}").scalar() for p in PRAGMAS]
        )

    assert modes == ["wal", 2]


PRAGMAS = ("journal_mode", "synchronous")


async def test_memory_keeps_and_forgets(store):
    ours, theirs = StoredMemory(store, "ours"), StoredMemory(store, "theirs")

    await ours.set("slot", {"911": "颱風"})
    assert (await ours.get("slot"), await theirs.get("slot")) == ({"911": "颱風"}, None)
    await ours.set("slot", None)
    assert await ours.get("slot") is None


def test_every_serial_of_the_scope_is_used_before_any_repeats():
    assert {serial_of(number) for number in range(1, SERIALS + 1)} == set(range(0x4000, 0x8000))


async def test_serials_count_on_within_a_batch_and_across_batches(store):
    def take(tx):
        return take_serial(tx, 911, tx.now)

    taken = [*await together(store, take, take), await store.write(take)]

    assert taken == [0x4010, 0x4020, 0x4030]


async def test_a_serial_is_not_reused_while_phones_remember_it(store, clock):
    def take(tx):
        return take_serial(tx, 911, tx.now + 3600)

    first = await store.write(take)
    last = {"message_id": 911, "number": SERIALS, "used_until": clock()}
    await store.write(lambda tx: tx.insert(serials, last))

    clock.ahead = PHONES_REMEMBER
    assert await store.write(take) is None
    clock.ahead += 3601
    assert await store.write(take) == first
