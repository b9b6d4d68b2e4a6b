"""One write transaction, shared by all the work that waited for the writer at the same moment.

New rows are kept back and inserted together, a statement for each table.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache, lru_cache
from hashlib import sha256
from itertools import chain
from operator import itemgetter
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, CursorResult, Executable, Table

from gateway.clock import iso
from gateway.store import schema
from gateway.store.audit_entry import Actor, AlertName, Event, chain_hash
from gateway.store.backend import Backend, Head
from gateway.store.json_values import to_json
from gateway.store.prepared import Cursor, Prepared, Values

_ROWS_A_STATEMENT = 40
_ENTRY_COLUMNS = (
    "seq",
    "at",
    "kind",
    "actor",
    "alert",
    "delivery",
    "partner",
    "channel",
    "state",
    "hash",
    "body",
)
"""In the order in which `Transaction.audit` gives them."""


class Blob(NamedTuple):
    id: int
    digest: str


class Transaction:
    def __init__(
        self, backend: Backend, connection: Connection, clock: Callable[[], float]
    ) -> None:
        self._backend = backend
        self._connection = connection
        found, self.database_time = self._begin()
        self._cursor = Cursor(connection)
        self._head_as_found = found
        self._last_id = found.last_id
        self.audit_seq = found.audit_seq
        self.audit_hash = found.audit_hash
        self.alerts_version = found.alerts_version
        self.paused: set[str] = set(orjson.loads(found.paused))
        self.gap_until = found.gap_until
        """The end of the last time that the database may have forgotten, as after a restore."""
        self.now = clock()
        self.inserted: defaultdict[Table, list[Values]] = defaultdict(list)
        """All the rows given to `insert`, written or not."""
        self.ended_alerts: list[int] = []
        self.woken: set[str] = set()
        """Partners whose lanes, on every node, should look at the queue after the commit."""
        self.after_commit: list[Callable[[], object]] = []
        """Called on the event loop."""
        self.first_after_commit: list[Callable[[], object]] = []
        """Likewise, and before those."""
        self.staged: dict[Any, object] = {}
        """New values of `Staged` memory, which the writer puts in place after the commit."""
        self._now_as_text = iso(self.now)
        self._new_rows: defaultdict[Table, list[Values]] = defaultdict(list)
        self._new_entries: list[tuple[Any, ...]] = []

    def execute(
        self, statement: Executable, values: Values | Sequence[Values] | None = None
    ) -> CursorResult[Any]:
        """Run a statement that sees every row inserted so far, audit entries aside."""
        self._insert_new_rows()
        return self._connection.execute(statement, values)

    def run(self, statement: Prepared, values: Values) -> Sequence[Any]:
        """Run a prepared statement, which sees the same rows as in `execute`."""
        self._insert_new_rows()
        return self._cursor.run_prepared(statement, values)

    def run_for_each(self, statement: Prepared, each: Sequence[Values]) -> None:
        if each:
            self._insert_new_rows()
            self._cursor.run_for_each(statement, each)

    def peek(self, statement: Prepared, values: Values) -> Sequence[Any]:
        """Run a prepared statement without first inserting `new_rows`, which it does not see."""
        return self._cursor.run_prepared(statement, values)

    def insert(self, table: Table, row: Values) -> None:
        """Add a row to the table's batch. It must have a value for every column."""
        self._new_rows[table].append(row)
        self.inserted[table].append(row)

    def new_rows(self, table: Table) -> Sequence[Values]:
        return self._new_rows.get(table, ())

    def next_id(self) -> int:
        """Take an id from the one sequence that serves all tables."""
        self._last_id += 1
        return self._last_id

    def next_alerts_version(self) -> int:
        self.alerts_version += 1
        return self.alerts_version

    def skip_ids(self, count: int) -> None:
        """Leave out so many ids and versions, which a lost state of the database may have used."""
        self._last_id += count
        self.alerts_version += count

    def keep(self, body: bytes) -> Blob:
        blob = Blob(self.next_id(), sha256(body).hexdigest())
        self.insert(schema.blobs, {"id": blob.id, "digest": blob.digest, "body": body})
        return blob

    def audit(
        self,
        kind: str,
        *,
        actor: str | None = None,
        alert: AlertName | None = None,
        delivery: int | None = None,
        partner: str | None = None,
        channel: str | None = None,
        state: str | None = None,
        **details: Any,
    ) -> None:
        """Append an entry. `state` is that of the delivery, or else the alert, afterwards."""
        self.audit_seq += 1
        alert_id, sender, identifier = alert or (None, None, None)
        if alert and kind == Event.ALERT_ENDED:
            self.ended_alerts.append(alert.id)
        entry = {
            "seq": self.audit_seq,
            "at": self._now_as_text,
            "kind": kind,
            "actor": actor,
            "alert": alert_id,
            "sender": sender or None,
            "identifier": identifier or None,
            "delivery": delivery,
            "partner": partner,
            "channel": channel,
            "state": state,
            **(actor.proof if isinstance(actor, Actor) else {}),
            **details,
        }
        body = orjson.dumps({name: value for name, value in entry.items() if value is not None})
        self.audit_hash = chain_hash(self.audit_hash, body)
        searchable = (self.now, kind, actor, alert_id, delivery, partner, channel, state)
        self._new_entries.append((self.audit_seq, *searchable, self.audit_hash, body.decode()))

    def finish(self, node: str) -> None:
        """Write all that was kept back. The caller commits."""
        self._insert_new_rows()
        self._insert(schema.audit.name, _ENTRY_COLUMNS, self._new_entries)
        head = Head(
            last_id=self._last_id,
            audit_seq=self.audit_seq,
            audit_hash=self.audit_hash,
            alerts_version=self.alerts_version,
            paused=orjson.dumps(sorted(self.paused)).decode(),
            gap_until=self.gap_until,
        )
        if head != self._head_as_found:
            self._cursor.run(_head_update(self._backend.placeholder), head)
        alerts_changed = self.alerts_version != self._head_as_found.alerts_version
        if self._backend.shared and (self.woken or alerts_changed):
            news = [node, self.alerts_version, bool(self.woken)]
            self._backend.announce(self._connection, orjson.dumps(news).decode())

    def _begin(self) -> tuple[Head, float]:
        return self._backend.begin_write(self._connection)

    def _insert_new_rows(self) -> None:
        for table, rows in self._new_rows.items():
            self._insert(table.name, _columns(table), [_row_writer(table)(row) for row in rows])
        self._new_rows.clear()

    def _insert(self, table: str, columns: tuple[str, ...], rows: Sequence[Iterable[Any]]) -> None:
        # Many rows a statement: each call into the driver gives up the GIL, and has to win it
        # back from a busy event loop.
        for start in range(0, len(rows), _ROWS_A_STATEMENT):
            some = rows[start : start + _ROWS_A_STATEMENT]
            statement = _insert_statement(table, columns, len(some), self._backend.placeholder)
            self._cursor.run(statement, tuple(chain.from_iterable(some)))


@cache
def _columns(table: Table) -> tuple[str, ...]:
    return tuple(table.columns.keys())


@cache
def _row_writer(table: Table) -> Callable[[Values], list[Any]]:
    in_order = itemgetter(*_columns(table))
    json_places = [n for n, column in enumerate(table.c) if isinstance(column.type, schema.Json)]

    def write(row: Values) -> list[Any]:
        values = list(in_order(row))
        for place in json_places:
            values[place] = to_json(values[place])
        return values

    return write


@lru_cache(maxsize=512)
def _insert_statement(table: str, columns: tuple[str, ...], rows: int, placeholder: str) -> str:
    names = ", ".join(f'"{column}"' for column in columns)
    row = f"({', '.join([placeholder] * len(columns))})"
    return f"INSERT INTO {table} ({names}) VALUES {', '.join([row] * rows)}"


@cache
def _head_update(placeholder: str) -> str:
    columns = (f"{name} = {placeholder}" for name in Head._fields)
    return f"UPDATE head SET {', '.join(columns)}"
