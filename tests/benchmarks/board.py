"""What the board and an alert's page cost with a million deliveries stored and 100,000 waiting.

    python -m tests.benchmarks.board [URL of an empty PostgreSQL database]

A small store is filled and then doubled in SQL. The copies break the audit chain, which the board
does not read.
"""

import asyncio
import statistics
import sys
import tempfile
import time

from sqlalchemy import Text, cast, func, insert, select, text, update

from gateway.config.load import parse_config
from gateway.config.setup import build_setup
from gateway.operations.board import read_board
from gateway.operations.lookup import alert_by_key
from gateway.operations.story import list_alerts, read_story
from gateway.store.schema import alerts, audit, deliveries
from gateway.store.store import backend_for
from tests.benchmarks.filler import PARTNERS, fill

STORED = 1_000_000
WAITING = 100_000
DOUBLINGS = 8


def enlarge(connection):
    for _ in range(DOUBLINGS):
        ids = connection.execute(select(func.max(deliveries.c.id))).scalar()
        entries = connection.execute(select(func.max(audit.c.seq))).scalar()
        moved = {
            alerts: {"id": alerts.c.id + ids, "key": cast(alerts.c.id + ids, Text)},
            deliveries: {"id": deliveries.c.id + ids, "alert": deliveries.c.alert + ids},
            audit: {"seq": audit.c.seq + entries, "alert": audit.c.alert + ids},
        }
        moved[alerts]["chain"] = alerts.c.chain + ids
        for table, changes in moved.items():
            copies = select(*(changes.get(column.name, column) for column in table.c))
            connection.execute(insert(table).from_select(table.c.keys(), copies))
    newest = select(deliveries.c.id).order_by(deliveries.c.id.desc()).limit(WAITING)
    waiting = {"state": "pending", "due": time.time()}
    connection.execute(update(deliveries).where(deliveries.c.id.in_(newest)).values(waiting))


def measure(url):
    asyncio.run(fill(url, deliveries=STORED >> DOUBLINGS))
    backend = backend_for(url)
    with backend.engine.begin() as connection:
        enlarge(connection)
    if backend.shared:
        with backend.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            connection.execute(text("VACUUM ANALYZE"))
    # One partner has never had a delivery: looking for its last attempt finds no early end.
    names = [*PARTNERS, "newcomer"]
    partners = [{"name": name, "adapter": "webhook", "url": "http://127.0.0.1:9"} for name in names]
    setup, now = build_setup(parse_config({"partner": partners})), time.time()
    with backend.engine.connect() as connection:
        key = connection.execute(select(alerts.c.key).limit(1)).scalar()
        for name, query in {
            "board": lambda: read_board(connection, setup, now),
            "alerts in force": lambda: list_alerts(connection, now, most=8, in_force=True),
            "an alert's story": lambda: read_story(connection, alert_by_key(connection, key), now),
        }.items():
            runs = []
            for _ in range(21):
                began = time.perf_counter(), time.thread_time()
                query()
                runs.append((time.perf_counter() - began[0], time.thread_time() - began[1]))
            wall, cpu = (1000 * statistics.median(column) for column in zip(*runs, strict=True))
            print(f"{name}: median {wall:.1f} ms, {cpu:.1f} ms of this process's CPU")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        measure(sys.argv[1] if sys.argv[1:] else f"sqlite:///{folder}/board.db")
