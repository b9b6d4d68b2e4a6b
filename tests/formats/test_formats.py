import sqlite3
import time
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from gateway.audit.proof.verify_database import verify_database
from gateway.config.load import load_config
from gateway.operations.database.archive import archive
from gateway.operations.database.backup import make_backup, mark_restored, restore
from gateway.operations.database.copy import copy_database
from gateway.server.run import running_server
from gateway.store.errors import StoreError
from gateway.store.migrate import FORMATS
from gateway.store.read_only import reading
from gateway.store.schema import metadata
from tests.formats.record import HERE, RECORDED_AT
from tests.support.alerts import cancel, cap
from tests.support.carriers import told
from tests.support.gateway import InProcessGateway, partner
from tests.support.proof import release, verified
from tests.support.users import Visitor


def load(format_, folder):
    dump = (HERE / f"{format_}.sql").read_bytes().decode()
    key = (line.removeprefix("-- ") for line in dump.splitlines()[1:4])
    (folder / "audit.pub").write_text("\n".join(key))
    with closing(sqlite3.connect(folder / "gateway.db")) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.executescript(dump)


@pytest.mark.parametrize("format_", FORMATS)
async def test_a_database_of_each_release_is_served_from_where_it_stopped(
    format_, tmp_path, http_partner
):
    load(format_, tmp_path)
    carrier = await http_partner()
    gateway = InProcessGateway(tmp_path, [partner("carrier", "cbc-cap", carrier)])
    gateway.clock.ahead = RECORDED_AT + 120 - time.time()
    async with gateway:
        with reading(gateway.database_url) as connection:
            assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        await gateway.settled()
        assert (await Visitor(gateway).log_in("operator")).status == 303
        shown = (await gateway.site("/alerts.json")).json["items"]
        assert {alert["identifier"] for alert in shown} == {"delivered", "held", "waiting"}

        delivered = cap("delivered", sent=RECORDED_AT)
        assert (await gateway.post(delivered)).status == 200
        await release(gateway, "held")
        await gateway.settled()
        await gateway.accept(cancel(delivered, identifier="ending", sent=gateway.clock()))
        await gateway.settled()
        serials = [row.serial for row in await gateway.deliveries(kind="show")]
    assert told(carrier) == [("Alert", "waiting"), ("Alert", "held"), ("Cancel", "ending")]
    assert len(set(serials)) == 4
    report = await verified(gateway)
    assert (report.fault, report.notes, report.signed) == (None, [], report.last)


async def test_a_database_from_a_newer_release_is_refused_by_everything_and_left_as_it_was(
    tmp_path,
):
    load(FORMATS[-1], tmp_path)
    database, other = tmp_path / "gateway.db", tmp_path / "other"
    with closing(sqlite3.connect(database, isolation_level=None)) as connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    before = database.read_bytes()
    config = load_config(InProcessGateway(tmp_path, []).config_file)

    async def serve():
        async with running_server(config):
            pass

    async def verify():
        verify_database(config.database_url, [])

    async def copy():
        copy_database(config.database_url, f"sqlite:///{other}")

    for use in (
        serve(),
        verify(),
        copy(),
        make_backup(config, other, actor="test"),
        archive(config, other, 0, actor="test"),
        mark_restored(config, actor="test"),
        restore(config, database, actor="test", replace=True),
    ):
        with pytest.raises(StoreError, match="newer release"):
            await use
        assert database.read_bytes() == before
        assert not other.exists()
