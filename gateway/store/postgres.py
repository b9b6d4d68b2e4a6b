"""PostgreSQL, through psycopg 3."""

import asyncio
import logging
from collections.abc import Callable
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Connection, create_engine

from gateway.store.backend import PATIENCE, Backend
from gateway.store.errors import StoreError

_CHANNEL = "cap_gateway"
_MIGRATION_LOCK = 0x43415047
_MILLISECONDS = int(PATIENCE * 1000)
_DEFAULTS: dict[str, Any] = {
    "application_name": "cap-gateway",
    "connect_timeout": int(PATIENCE),
    "tcp_user_timeout": 2 * _MILLISECONDS,
    "keepalives_idle": 2,
    "keepalives_interval": 1,
    "client_encoding": "UTF8",
}
# A node that freezes while it holds the write lock is thrown out, so that the others go on.
_BEGIN_WRITE = f"""
    SET LOCAL idle_in_transaction_session_timeout = {_MILLISECONDS};
    SET LOCAL lock_timeout = {2 * _MILLISECONDS};
    SET LOCAL statement_timeout = {10 * _MILLISECONDS}
"""

log = logging.getLogger(__name__)


class Postgres(Backend):
    shared = True
    placeholder = "%s"

    def __init__(self, url: str) -> None:
        try:
            written = conninfo_to_dict("postgresql://" + url.partition("://")[2])
        except psycopg.Error:
            raise StoreError("database is not a valid postgresql:// URL") from None
        self._conninfo = make_conninfo("", **(_DEFAULTS | written))
        self.engine = create_engine(
            "postgresql+psycopg://",
            creator=lambda: psycopg.connect(self._conninfo),
            pool_use_lifo=True,
        )

    def begin_write(self, connection: Connection) -> tuple[Any, ...]:
        connection.exec_driver_sql(_BEGIN_WRITE)
        locked = (
            "SELECT *, extract(epoch FROM clock_timestamp())::float8"
            " FROM (SELECT * FROM head FOR UPDATE) AS head"
        )
        return tuple(connection.exec_driver_sql(locked).one())

    def begin_read(self, connection: Connection) -> None:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")

    def lock_for_migration(self, connection: Connection) -> None:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")

    def announce(self, connection: Connection, news: str) -> None:
        connection.exec_driver_sql("SELECT pg_notify(%s, %s)", (_CHANNEL, news))

    async def listen(self, hear: Callable[[str | None], None]) -> None:
        while True:
            try:
                connecting = psycopg.AsyncConnection.connect(self._conninfo, autocommit=True)
                async with await connecting as connection:
                    await connection.execute(f"LISTEN {_CHANNEL}")
                    hear(None)
                    async for notification in connection.notifies():
                        hear(notification.payload)
            except psycopg.Error as error:
                log.debug("cannot listen to the other nodes: %s", error)
            await asyncio.sleep(0.5)
