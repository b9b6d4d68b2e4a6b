"""PostgreSQL, through psycopg 3.

Either end of a connection can freeze without closing it. So every wait for the server has a
deadline here, and the server is told to disconnect an idle node that holds the write lock.

A pooler may give each transaction another session. So every setting is the transaction's own, and
behind a pooler nothing is prepared and nothing listens.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psycopg
from psycopg.adapt import Dumper
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Connection, create_engine, event, exc
from sqlalchemy.engine import ExceptionContext
from tenacity import AsyncRetrying, before_sleep_log, retry_if_exception_type, wait_fixed

from gateway.store.backend import HEAD_COLUMNS, PATIENCE, Backend, Head
from gateway.store.errors import StoreError, StoreUnavailable
from gateway.store.timings import DEFAULT_TIMINGS, Timings

_CHANNEL = "cap_gateway"
_MIGRATION_LOCK = 0x43415047
_MILLISECONDS = int(PATIENCE * 1000)
_TRIES_AT_THE_LOCK = 4
_SHORT_WAIT = 5.0
"""Seconds, for a ping and for each statement of a write."""
_LONG_WAIT = 60.0
_RECONNECT_AFTER = 0.5
_POLL_BEHIND_A_POOLER = 0.2
_NOTABLE_SKEW = 2.0
_DEFAULTS: dict[str, Any] = {
    "application_name": "cap-gateway",
    "target_session_attrs": "primary",
    "connect_timeout": int(PATIENCE),
    "tcp_user_timeout": 2 * _MILLISECONDS,
    "keepalives_idle": 2,
    "keepalives_interval": 1,
}
_NEVER_LOSE_A_COMMIT = """
    SELECT set_config('synchronous_commit', 'on', true)
    WHERE current_setting('synchronous_commit') = 'off'
"""
_SESSION = "SELECT pg_backend_pid()"
# Any role may ask this. The name of a file of the write-ahead log begins with the timeline.
_TIMELINE = "SELECT left(pg_walfile_name(pg_current_wal_lsn()), 8)"
# The queue goes from empty to huge faster than statistics follow, so no plan is kept. Every
# statement of a write has an index, and the planner gets no other choice.
_BEGIN_WRITE = f"""
    SET LOCAL idle_in_transaction_session_timeout = {{idle_milliseconds}};
    SET LOCAL lock_timeout = {2 * _MILLISECONDS // _TRIES_AT_THE_LOCK};
    SET LOCAL statement_timeout = {int(_SHORT_WAIT * 1000)};
    SET LOCAL plan_cache_mode = force_custom_plan;
    SET LOCAL enable_seqscan = off;
    SET LOCAL enable_bitmapscan = off;
    SET LOCAL enable_hashjoin = off;
    SET LOCAL enable_mergejoin = off;
    SET LOCAL jit = off;
    {_NEVER_LOSE_A_COMMIT}
"""
_LOCK = f"""
    SELECT {HEAD_COLUMNS}, extract(epoch FROM clock_timestamp())::float8,
        pg_postmaster_start_time()::text
    FROM (SELECT * FROM head FOR UPDATE) AS head
"""
# The idle timeout misses a node that froze halfway through sending or reading a large value.
_THROW_OUT_FROZEN_HOLDER = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE backend_xid = (SELECT xmax FROM head) AND usename = current_user
        AND wait_event_type = 'Client'
        AND state_change < clock_timestamp() - interval '{idle_seconds} s'
"""

log = logging.getLogger(__name__)


class Postgres(Backend):
    shared = True
    placeholder = "%s"

    def __init__(self, url: str, timings: Timings = DEFAULT_TIMINGS) -> None:
        idle = timings.idle_with_lock
        self._begin_write = _BEGIN_WRITE.format(idle_milliseconds=int(idle * 1000))
        self._throw_out_frozen_holder = _THROW_OUT_FROZEN_HOLDER.format(idle_seconds=idle)
        self._server_started = ""
        self._conninfo = make_conninfo(
            "", **(_DEFAULTS | _parse(url) | {"client_encoding": "UTF8"})
        )
        self.engine = create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            pool_use_lifo=True,
            pool_pre_ping=True,
            hide_parameters=True,
        )
        event.listen(self.engine, "checkout", lambda raw, *_: _allow(raw, _LONG_WAIT))
        event.listen(self.engine, "checkin", lambda raw, _: _allow(raw, _SHORT_WAIT))
        event.listen(self.engine, "handle_error", _explain)

    def begin_write(self, connection: Connection) -> tuple[Head, float]:
        _allow(connection.connection.driver_connection, _SHORT_WAIT)
        for _ in range(_TRIES_AT_THE_LOCK - 1):
            try:
                return self._lock(connection)
            except exc.OperationalError as error:
                if not isinstance(error.orig, psycopg.errors.LockNotAvailable):
                    raise
            connection.rollback()
            connection.exec_driver_sql(self._throw_out_frozen_holder)
        return self._lock(connection)

    def begin_read(self, connection: Connection) -> None:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")

    def lock_for_migration(self, connection: Connection) -> None:
        _allow(connection.connection.driver_connection, None)
        connection.exec_driver_sql(
            f"SET LOCAL idle_in_transaction_session_timeout = '{_LONG_WAIT:g}s';"
            f"{_NEVER_LOSE_A_COMMIT};"
            f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})"
        )

    def announce(self, connection: Connection, news: str) -> None:
        connection.exec_driver_sql("SELECT pg_notify(%s, %s)", (_CHANNEL, news))

    async def listen(self, hear: Callable[[str | None], None]) -> None:
        await AsyncRetrying(
            retry=retry_if_exception_type(psycopg.Error),
            wait=wait_fixed(_RECONNECT_AFTER),
            before_sleep=before_sleep_log(log, logging.DEBUG),
        )(self._listen_until_cut_off, hear)

    async def _listen_until_cut_off(self, hear: Callable[[str | None], None]) -> None:
        connecting = psycopg.AsyncConnection.connect(self._conninfo, autocommit=True)
        async with await connecting as connection:
            if (await (await connection.execute(_SESSION)).fetchone()) == _greeting(connection):
                await connection.execute(f"LISTEN {_CHANNEL}")
                hear(None)
                async for notification in connection.notifies():
                    hear(notification.payload)
                return
        while True:
            hear(None)
            await asyncio.sleep(_POLL_BEHIND_A_POOLER)

    def _connect(self) -> "_Connection":
        try:
            connection = _Connection.connect(self._conninfo, autocommit=True)
            if is_pooled(connection):
                connection.prepare_threshold = None
                _require_transactions(connection)
        except psycopg.Error as error:
            cause = " ".join(str(error).removeprefix("connection failed:").split())
            raise StoreUnavailable(f"cannot connect to PostgreSQL: {cause}") from None
        if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
            connection.close()
            raise StoreError(
                f"the database's encoding is {encoding}, and alerts need UTF-8. Make one with: "
                "CREATE DATABASE name ENCODING 'UTF8' TEMPLATE template0"
            )
        connection.adapters.register_dumper(str, _StorableText)
        connection.autocommit = False
        # Whatever the server's default: a writer must see all that was committed while it waited.
        connection.isolation_level = psycopg.IsolationLevel.READ_COMMITTED
        return connection

    def _lock(self, connection: Connection) -> tuple[Head, float]:
        connection.exec_driver_sql(self._begin_write)
        before = time.time()
        *head, now, started = connection.exec_driver_sql(_LOCK).one()
        # The server read its clock between our two readings. Change the skew only to fit them.
        skew = min(max(self.skew, now - time.time()), now - before)
        if abs(skew - self.skew) > _NOTABLE_SKEW:
            log.warning("this machine's clock is %+.0f s from the database's, which is used", -skew)
        self.skew = skew
        if started != self._server_started:
            self._read_timeline(connection)
            self._server_started = started
        return Head._make(head), now

    def _read_timeline(self, connection: Connection) -> None:
        # A hosted service may have a storage of its own, and no such log.
        with suppress(exc.NotSupportedError, StoreError), connection.begin_nested():
            self.timeline = int(connection.exec_driver_sql(_TIMELINE).scalar_one(), 16)


class _Connection(psycopg.Connection[Any]):
    """Gives up on a server that has stopped answering, which libpq never does.

    psycopg does not document `wait`, so pyproject.toml caps its version.
    """

    patience: float | None = _SHORT_WAIT

    def wait(self, gen: Any, interval: float = 0.1, timeout: float | None = None) -> Any:
        began = time.monotonic()
        try:
            return super().wait(gen, interval, timeout or self.patience)
        except psycopg.OperationalError as error:
            if error.sqlstate or not self.patience or time.monotonic() - began < self.patience:
                raise
            self.close()
            message = f"PostgreSQL gave no answer in {self.patience:g} s"
            raise psycopg.OperationalError(message) from None


class _StorableText(Dumper):
    """Replaces NUL in text that is sent to the server.

    PostgreSQL's text cannot hold NUL. A search for one finds nothing, and does not fail.
    """

    def dump(self, obj: str) -> bytes:
        return obj.replace("\0", "\N{REPLACEMENT CHARACTER}").encode(errors="replace")


def is_pooled(connection: Any) -> bool:
    """Say whether a pooler stands between the driver's connection and the server."""
    return bool(connection.execute(_SESSION).fetchone() != _greeting(connection))


def _greeting(connection: psycopg.BaseConnection[Any]) -> tuple[int]:
    """Give the process id that the other end named at login. A pooler makes one up."""
    return (connection.info.backend_pid,)


def _require_transactions(connection: _Connection) -> None:
    try:
        connection.execute("BEGIN")
        connection.execute("ROLLBACK")
    except psycopg.errors.ProtocolViolation as error:
        connection.close()
        raise StoreError(
            f"the connection pooler says: {error.diag.message_primary}. "
            "Set its pool_mode to transaction or session."
        ) from None


def _allow(connection: Any, seconds: float | None) -> None:
    if connection is not None:
        connection.patience = seconds


def _parse(url: str) -> dict[str, Any]:
    """Split the URL into libpq's keys. No error quotes any part, which may be of the password."""
    invalid = StoreError(
        "database is not a valid postgresql:// URL. In a password, write @ as %40, / as %2F "
        "and % as %25."
    )
    try:
        written = conninfo_to_dict("postgresql://" + url.partition("://")[2])
    except (psycopg.Error, UnicodeError):
        raise invalid from None
    host, port, name = (str(written.get(key, "")) for key in ("host", "port", "dbname"))
    if "@" in host[1:] + name or port.strip("0123456789,"):
        raise invalid
    return written


def _explain(context: ExceptionContext) -> None:
    error = context.original_exception
    if isinstance(error, psycopg.errors.InsufficientPrivilege):
        raise StoreError(
            f"PostgreSQL says: {error.diag.message_primary}. The gateway's role should own the "
            "database: ALTER DATABASE name OWNER TO role"
        )
