"""Whether PostgreSQL keeps every accepted alert, and takes more, after losing any one machine."""

import re
from collections.abc import Iterator

from sqlalchemy import Connection

from gateway.operations.doctor.check import Check, ok, problem, warning

_SUBJECT = "standbys"
_ADVICE = "Run two standbys, with synchronous_standby_names = 'ANY 1 (db1, db2, db3)'."
_LIST = re.compile(r"\s*(?:(?:any|first)\s+)?(\d+)\s*\((.*)\)\s*", re.IGNORECASE | re.DOTALL)
# Of that view, any role sees this column. A base backup that is being made is no standby.
_CONNECTED = """
    SELECT lower(application_name) FROM pg_stat_replication
    WHERE application_name <> 'pg_basebackup' AND coalesce(state, 'streaming') = 'streaming'
"""


def server_setting(connection: Connection, name: str) -> str:
    return str(connection.exec_driver_sql(f"SHOW {name}").scalar())


def check_standbys(connection: Connection, *, several_nodes: bool) -> Iterator[Check]:
    connected = connection.exec_driver_sql(_CONNECTED).scalars().all()
    needed, names = _read_names(server_setting(connection, "synchronous_standby_names"))
    able = sum(name in names or "*" in names for name in connected)
    if not (needed or connected):
        found = "PostgreSQL has none, so the loss of its machine stops all alerts"
        # A gateway on one machine has chosen that already.
        yield warning(_SUBJECT, found, _ADVICE) if several_nodes else ok(_SUBJECT, found)
    elif not needed:
        found = "none is synchronous, so a failover can lose alerts that were accepted"
        yield warning(_SUBJECT, found, _ADVICE)
    elif server_setting(connection, "synchronous_commit") == "local":
        found = "commits do not wait for them, so a failover can lose alerts that were accepted"
        yield warning(_SUBJECT, found, "Set synchronous_commit = on.")
    elif able < needed:
        found = f"a commit waits for {needed}, with {able} connected, so every alert is refused"
        yield problem(_SUBJECT, found, "Start a standby, or empty synchronous_standby_names.")
    elif able == needed:
        found = f"a commit waits for {needed}, with {able} connected: one loss stops all alerts"
        yield warning(_SUBJECT, found, _ADVICE)
    else:
        yield ok(_SUBJECT, f"a commit waits for {needed}, with {able} connected")


def _read_names(written: str) -> tuple[int, set[str]]:
    """Read `synchronous_standby_names`: how many must confirm a commit, and which may."""
    counted = _LIST.fullmatch(written)
    listed = counted[2] if counted else written
    names = {name.strip().strip('"').lower() for name in listed.split(",")} - {""}
    return int(counted[1]) if counted else min(len(names), 1), names
