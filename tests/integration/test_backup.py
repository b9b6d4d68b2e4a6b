import asyncio
import shutil
import sqlite3
import stat
from contextlib import closing

import pytest
from sqlalchemy import select

from gateway.errors import UserError
from gateway.operations.database.backup import make_backup, mark_restored, restore
from gateway.operations.database.copy import copy_database
from gateway.simulator import Stall, Status
from gateway.store.read_only import reading
from gateway.store.schema import metadata
from tests.support.alerts import cancel, cap
from tests.support.carriers import told
from tests.support.gateway import eventually, partner, run_command
from tests.support.proof import config_of, record_past, release, tampering, verified


@pytest.fixture
async def carrier(http_partner):
    return await http_partner()


@pytest.fixture
async def gateway(start_gateway, carrier):
    return await start_gateway(partner("carrier", "cbc-cap", carrier))


async def back_up(gateway, name="backup.db"):
    file = gateway.config_file.with_name(name)
    report = await make_backup(config_of(gateway), file, actor="test", clock=gateway.clock)
    assert report.fault is None
    return file


async def copy_into_place(gateway, file):
    await gateway.stop()
    if gateway._backend:  # the test's own connections keep the write-ahead log alive
        gateway._backend.engine.dispose()
    shutil.copy(file, file.with_name("gateway.db"))
    gateway.clock.ahead += 5


async def serials(gateway):
    return {row.serial for row in await gateway.deliveries(kind="show") if row.serial}


async def test_a_backup_made_under_traffic_is_one_private_file_that_verifies(
    start_gateway, carrier, database, tmp_path
):
    gateway = await start_gateway(partner("carrier", "cbc-cap", carrier), database=database)
    await gateway.accept(cap())
    await eventually(lambda: gateway.service.checkpoint_signer.latest)
    backing_up = asyncio.create_task(back_up(gateway))
    while not backing_up.done():
        await gateway.accept(cap())
    file = await backing_up
    assert [path.name for path in tmp_path.glob("backup*")] == ["backup.db"]
    assert not list(tmp_path.glob(".partial*"))
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    await gateway.settled()
    assert {row.state for row in await gateway.deliveries()} == {"delivered"}
    assert (await verified(gateway)).fault is None
    with pytest.raises(UserError, match="exists already"):
        await back_up(gateway)


@pytest.mark.parametrize(
    "trouble", [Status(503, retry_after=3), Stall()], ids=["waiting", "in flight"]
)
async def test_a_broadcast_that_was_open_in_a_backup_is_not_sent_again_but_can_be_stopped(
    gateway, carrier, trouble
):
    carrier.script(trouble, times=1)
    alert = cap("open")
    await gateway.accept(alert, cap("held", sent=gateway.clock() - 900))
    await carrier.wait_for(1)
    await eventually(lambda: gateway.service.checkpoint_signer.latest)
    file = await back_up(gateway)
    carrier.release()
    await gateway.pass_time(4)
    await gateway.settled()

    await copy_into_place(gateway, file)
    await gateway.start()
    await gateway.settled()
    ended = {(row.state, row.reason) for row in await gateway.deliveries()}
    assert ended == {("withdrawn", "restored_from_backup")}
    await gateway.accept(cancel(alert, identifier="lifted"))
    await gateway.settled()
    assert told(carrier) == [("Alert", "open"), ("Cancel", "lifted")]
    assert (await verified(gateway)).fault is None


@pytest.mark.parametrize("made_by", ["backup", "another tool"])
async def test_after_a_restore_a_repeated_alert_is_held_and_a_new_one_sounds_with_a_fresh_serial(
    gateway, carrier, tmp_path, made_by
):
    await gateway.accept(cap("before"))
    await gateway.settled()
    await eventually(lambda: gateway.service.checkpoint_signer.latest)
    if made_by == "backup":
        file = await back_up(gateway)
    else:
        file = tmp_path / "plain.db"
        with closing(sqlite3.connect(tmp_path / "gateway.db")) as connection:
            connection.execute("VACUUM INTO ?", (str(file),))
    since = cap("since")
    await gateway.accept(since)
    await gateway.settled()
    used = await serials(gateway)

    await copy_into_place(gateway, file)
    await gateway.start()
    await gateway.stop()
    await gateway.start()
    await gateway.reload()
    await gateway.accept(since, cap("new", sent=gateway.clock()))
    await gateway.settled()
    [held] = await gateway.deliveries(identifier="since")
    assert (held.state, held.reason) == ("held", "sent_before_restore")
    assert [identifier for _, identifier in told(carrier)] == ["before", "since", "new"]
    assert (await gateway.deliveries(identifier="new"))[0].serial not in used
    assert len(await gateway.audit(kind="restored")) == 1

    await release(gateway, "since")
    await carrier.wait_for_accepted(4)


async def test_a_restored_copy_verifies_beside_the_checkpoints_of_what_it_lost(gateway, tmp_path):
    await eventually(lambda: gateway.service.checkpoint_signer.latest)
    older = await back_up(gateway, "older.db")
    await gateway.accept(cap(), cap())
    newer = await back_up(gateway, "newer.db")
    await gateway.accept(cap(), cap(), cap())

    for file in (older, newer, newer, older):
        await copy_into_place(gateway, file)
        report = await verified(gateway)
        assert report.fault is None
        assert "set aside" in report.notes[-1]
        await gateway.start()
        await gateway.service.checkpoint_signer.checkpoint()
        await gateway.accept(cap())
        await gateway.stop()
        report = await verified(gateway)
        assert (report.fault, report.signed) == (None, report.last)
        assert "restored from a backup" in report.notes[0]

    with tampering(gateway.database_url) as sql:
        sql("DELETE FROM audit WHERE seq = :last", last=report.last)
        sql("DELETE FROM checkpoints WHERE seq = :last", last=report.last)
        sql.rehash()
    assert (await verified(gateway)).fault.code == "cut-off"


async def test_a_database_taken_back_by_other_means_fails_until_it_is_marked(gateway, tmp_path):
    await gateway.stop()
    plain = shutil.copy(tmp_path / "gateway.db", tmp_path / "plain.db")
    await gateway.start()
    with pytest.raises(UserError, match="Stop it first"):
        await mark_restored(config_of(gateway), actor="test")
    await copy_into_place(gateway, plain)
    assert (await verified(gateway)).fault.code == "cut-off"
    assert (await mark_restored(config_of(gateway), actor="test")).fault is None
    await gateway.start()
    await gateway.stop()
    report = await verified(gateway)
    assert (report.fault, report.signed) == (None, report.last)


async def test_a_backup_does_not_launder_a_rewritten_log(tmp_path):
    gateway = await record_past(tmp_path)
    with tampering(gateway.database_url) as sql:
        sql("UPDATE audit SET body = replace(body, 'checked', 'unchecked')")
        sql("DELETE FROM checkpoints")
        sql.rehash()
    file, config = tmp_path / "backup.db", config_of(gateway)
    report = await make_backup(config, file, actor="test")
    assert (report.fault.code, file.exists()) == ("rewritten", True)
    assert (await restore(config, file, actor="test", replace=True)).fault
    assert not list(tmp_path.glob("*replaced*"))


async def test_the_commands_back_up_and_restore_after_a_crash(start_process, carrier, tmp_path):
    gateway = await start_process(partner("carrier", "cbc-cap", carrier))
    config, file = ("--config", gateway.config_file), tmp_path / "backup.db"
    await gateway.accept(cap("kept"))
    ran = await run_command("backup", file, *config)
    assert ran.code == 0, ran.err
    await gateway.accept(cap("lost"))
    with pytest.raises(UserError, match="--replace"):
        await restore(config_of(gateway), file, actor="test")
    with pytest.raises(UserError, match="Stop it first"):
        await restore(config_of(gateway), file, actor="test", replace=True)
    with pytest.raises(UserError, match="not a backup"):
        await restore(config_of(gateway), gateway.config_file, actor="test", replace=True)
    await gateway.kill()
    assert (tmp_path / "gateway.db-wal").stat().st_size

    ran = await run_command("db", "restore", file, "--replace", *config)
    assert ran.code == 0, ran.err
    assert list(await gateway.alerts()) == ["kept"]


async def test_a_backup_is_restored_into_postgresql(gateway, postgres_url):
    await gateway.accept(cap("kept"))
    await eventually(lambda: gateway.service.checkpoint_signer.latest)
    file = await back_up(gateway)
    await gateway.stop()
    gateway.configure(database=postgres_url)
    assert (await restore(config_of(gateway), file, actor="test")).alerts == 1
    await gateway.start()
    await gateway.stop()
    report = await verified(gateway)
    assert (report.fault, report.signed, report.alerts) == (None, report.last, 1)
    assert "restored from a backup" in report.notes[0]


def every_row(url):
    with reading(url) as connection:
        return {
            name: sorted(map(tuple, connection.execute(select(table))), key=repr)
            for name, table in metadata.tables.items()
        }


async def test_db_copy_moves_every_row_to_postgresql_and_the_chain_goes_on(
    start_gateway, carrier, tmp_path, postgres_url
):
    old = await record_past(tmp_path)
    ran = await run_command("db", "copy", postgres_url, "--config", old.config_file)
    assert ran.code == 0, ran.err
    assert every_row(postgres_url) == every_row(old.database_url)
    with pytest.raises(UserError, match="not empty"):
        copy_database(old.database_url, postgres_url)

    partners = (partner("carrier", "cbc-cap", carrier), partner("portal", "webhook", carrier))
    gateway = await start_gateway(*partners, database=postgres_url)
    await release(gateway, "held")
    await gateway.settled()
    with pytest.raises(UserError, match="Stop it first"):
        await mark_restored(config_of(gateway), actor="test")
    await gateway.stop()
    report = await verified(gateway)
    assert (report.fault, report.notes, report.signed) == (None, [], report.last)
    assert told(carrier) == [("Alert", "held")]
