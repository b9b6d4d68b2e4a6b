"""Brings a database to this release's format, and refuses one from a later release."""

from pathlib import Path

from sqlalchemy import Connection, inspect

from gateway.store.backend import Backend
from gateway.store.errors import StoreError

MIGRATIONS = Path(__file__).parent / "migrations"
FORMATS = sorted(path.name.partition("_")[0] for path in MIGRATIONS.glob("versions/[0-9]*.py"))


def stored_format(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    found = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    if found not in FORMATS:
        raise StoreError(
            f"the database has format {found}, from a newer release; this one reads up to "
            f"{FORMATS[-1]}. Nothing was changed. Upgrade cap-gateway."
        )
    return str(found)


def migrate(backend: Backend) -> None:
    with backend.engine.connect() as connection:
        if stored_format(connection) == FORMATS[-1]:
            return
        connection.rollback()

        # Alembic costs a quarter of a second, which an ordinary start does not pay.
        from alembic import command
        from alembic.config import Config

        # A node that waited for the lock finds the work done.
        backend.lock_for_migration(connection)
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        command.upgrade(config, "head")
        connection.commit()
