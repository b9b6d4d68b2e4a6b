"""Whether the database is reachable and safe, and what waits in it for a person."""

import os
import shutil
import time
from collections.abc import Iterator

from sqlalchemy import Connection

from gateway.config.load import Config
from gateway.operations.doctor.check import Check, ok, problem, warning
from gateway.operations.doctor.standbys import check_standbys, server_setting
from gateway.operations.status.snapshot import read_snapshot, start_counting
from gateway.operations.users.accounts import users_with_tokens
from gateway.operations.users.roles import Role
from gateway.store.backend import sqlite_file
from gateway.store.errors import StoreError
from gateway.store.migrate import FORMATS, stored_format
from gateway.store.queries import nodes
from gateway.store.store import backend_for
from gateway.store.writer import reporting_outages

_MOST_SKEW = 1.0
_SUBJECT = "database"


def check_database(config: Config) -> Iterator[Check]:
    url = config.database_url
    if file := sqlite_file(url):
        if not (
            os.access(file.parent, os.W_OK) and (os.access(file, os.W_OK) or not file.exists())
        ):
            fix = "Create its folder, and give both to the gateway's user."
            yield problem(_SUBJECT, f"{file} cannot be written", fix)
            return
        if (
            free := shutil.disk_usage(file.parent).free
        ) < config.settings.operations.least_free_mb << 20:
            fix = "Make room: on a full disk every alert is refused."
            yield warning(_SUBJECT, f"its disk has only {free >> 20} MB free", fix)
        if not file.exists():
            yield ok(_SUBJECT, f"the gateway will create {file} when it first starts")
            return
    try:
        backend = backend_for(url, create=False)
        try:
            with reporting_outages(), backend.engine.connect() as connection:
                if backend.shared:
                    yield from _check_server(connection)
                yield from _check_content(connection, config)
        finally:
            backend.engine.dispose()
    except StoreError as error:
        yield problem(
            _SUBJECT, str(error), "Check the key `database`, and the file or server that it names."
        )


def _check_server(connection: Connection) -> Iterator[Check]:
    if server_setting(connection, "transaction_read_only") == "on":
        yield problem(_SUBJECT, "it is read-only", "Connect to the primary, not to a standby.")
    if server_setting(connection, "fsync") == "off":
        found = "fsync is off, so a power cut can lose alerts that were accepted"
        yield problem(_SUBJECT, found, "Set fsync = on in postgresql.conf.")
    query = "SELECT extract(epoch FROM clock_timestamp())::float8"
    asked, theirs, answered = (
        time.time(),
        connection.exec_driver_sql(query).scalar_one(),
        time.time(),
    )
    if (skew := max(asked - theirs, theirs - answered)) > _MOST_SKEW:
        found = f"its clock and this machine's are {skew:.0f} s apart"
        yield warning(_SUBJECT, found, "Run NTP on both.")
    serving = nodes.eldest_first(connection) if stored_format(connection) else ()
    yield from check_standbys(connection, several_nodes=len(serving) > 1)


def _check_content(connection: Connection, config: Config) -> Iterator[Check]:
    found = stored_format(connection)
    if found is None:
        yield ok(_SUBJECT, "it is empty; the gateway will create its tables")
    elif found != FORMATS[-1]:
        fix = "Back it up first, with the release that wrote it."
        yield warning(_SUBJECT, f"the next start migrates it from {found} to {FORMATS[-1]}", fix)
    else:
        yield ok(_SUBJECT, f"it answers, and has the current format, {found}")
        yield from _check_operators(connection, config)
        yield from _check_snapshot(connection, config)


def _check_operators(connection: Connection, config: Config) -> Iterator[Check]:
    users = [user for user, _ in users_with_tokens(connection)]
    count = sum(user.role != Role.AUDITOR and not user.disabled for user in users)
    needed = 2 if config.settings.operations.second_approval else 1
    if count < needed:
        found = f"a manual broadcast needs {needed}, and there are {count}"
        yield warning("operators", found, "cap-gateway user add NAME --role operator")


def _check_snapshot(connection: Connection, config: Config) -> Iterator[Check]:
    snapshot = read_snapshot(config.sources, start_counting(connection), time.time(), connection)
    for name in snapshot.paused:
        found = f"{name.removeprefix('*')} is paused, and gets no warnings"
        yield warning("pauses", found, "Resume it in the console.")
    if held := sum(snapshot.held.values()):
        yield warning(
            "holds", f"deliveries held: {held}", "Release or discard them in the console."
        )
    for source in snapshot.sources:
        if source.problem or source.stale:
            found = source.problem or "it has been silent for longer than allowed"
            yield warning(f"source {source.name}", found, "Check the source and the network to it.")
