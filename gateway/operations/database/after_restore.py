"""What keeps a database that has gone back in time from sounding phones again.

A backup knows nothing of what happened after it. So the copy itself is marked, and the first
gateway to serve it finishes the job, however the file was put in place. A step back by other means,
such as a failover, shows in the audit log: it no longer has what this node last saw in it. That is
checked before every write. From then on, routing holds the broadcast of any alert from before.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import partial
from math import inf

from sqlalchemy import delete, select, update

from channel_adapters import Channel
from gateway.audit.proof.key_files import KeyFiles
from gateway.clock import iso
from gateway.config.load import Config
from gateway.delivery.lifecycle.forgotten_ends import end_what_had_ended
from gateway.delivery.lifecycle.withdrawal import AT_A_TIME, withdraw
from gateway.errors import UserError
from gateway.operations.database import serial_leap
from gateway.routing.reasons import Reason
from gateway.store.audit_entry import Event
from gateway.store.backend import Backend
from gateway.store.journal import Journal, JournalLine, LogPlace, Lost, line_for
from gateway.store.key_values import recall, recall_all, remember
from gateway.store.problems import ProblemCode, raise_problem
from gateway.store.queries import deliveries, forgotten
from gateway.store.queries.clock_steps import last_entry_time
from gateway.store.records import Delivery
from gateway.store.schema import nodes, requests, tokens
from gateway.store.staged import Staged
from gateway.store.transaction import Transaction

_OWNER = "backup"
_IDS_SKIPPED = 1 << 24
"""More ids than can have been used since, so that no new row gets the id of a lost one."""

log = logging.getLogger(__name__)


def is_marked(tx: Transaction) -> bool:
    return recall(tx, _OWNER, "made_at") is not None


def mark(tx: Transaction, *, made_at: float, actor: str | None) -> None:
    """Turn a copy into a backup."""
    _distrust_what_was_open(tx, inf, actor)
    tx.execute(delete(nodes))
    remember(tx, _OWNER, "made_at", made_at)


class RestoreWatch:
    """Keeps the journal, and makes a database that has gone back fit to serve. A `Watcher`."""

    def __init__(
        self, backend: Backend, config: Callable[[], Config], on_restored: Callable[[float], None]
    ) -> None:
        """`on_restored` is given the time before which an alert's broadcast must be held."""
        self._backend = backend
        self._config = config
        self._on_restored = on_restored
        self._seen = Staged[LogPlace | None](None)
        self._known = Staged[tuple[int, float | None] | None](None)
        """The timeline, and the end of the last gap."""
        self._has_looked = False

    def before_work(self, tx: Transaction) -> None:
        seen, known = self._seen.get(tx), self._known.get(tx)
        went_back = seen is not None and not forgotten.is_in_log(tx, seen.seq, seen.hash)
        self._has_looked = went_back or known != (self._backend.timeline, tx.gap_until)
        if self._has_looked:
            self._look(tx, seen if went_back else None, starting=seen is None)
            self._known.set(tx, (self._backend.timeline, tx.gap_until))
            tx.after_commit.append(partial(self._on_restored, forgotten.restored_at(tx)))

    def after_work(self, tx: Transaction) -> Callable[[], None] | None:
        place = LogPlace(tx.audit_seq, tx.audit_hash, tx.now)
        self._seen.set(tx, place)
        # Even an empty line says that all before it has been dealt with.
        line = line_for(tx) or (JournalLine(place) if self._has_looked else None)
        return partial(self._journal.add, line) if line else None

    def _look(self, tx: Transaction, gone: LogPlace | None, *, starting: bool) -> None:
        """`gone` is this node's last commit, if the log no longer has it."""
        key_files = KeyFiles(self._config())
        with suppress(OSError):  # The journal reports it.
            key_files.folder.mkdir(parents=True, exist_ok=True)
        self._journal = Journal(key_files.checkpoint_file.with_suffix(".on-air"))
        lost = self._journal.lost(lambda place: forgotten.is_in_log(tx, place.seq, place.hash))
        kept = recall_all(tx, _OWNER)
        times = [place.at for place in (gone, *(line.place for line in lost.lines)) if place]
        times += _lost_checkpoint(tx, key_files) if starting else ()
        marked = "made_at" in kept
        failed_over = self._backend.timeline > kept.get("timeline", inf)
        if self._backend.shared and self._backend.timeline != kept.get("timeline"):
            remember(tx, _OWNER, "timeline", self._backend.timeline)
        if not (marked or times or failed_over):
            return
        since = min([kept.get("made_at") or last_entry_time(tx) or tx.now, *times])
        # A node that kept running knows when the lost state ended. Later alerts need no hold.
        was_down = marked or (bool(times) and starting and not self._is_served(tx))
        ended = tx.now if was_down else max(times, default=0)
        until = int(min(ended + 1, tx.now))  # CAP has whole seconds
        # Another node may have dealt with it already.
        is_news = marked or max(times, default=0) > kept.get("noticed_at", 0)
        _take_in(tx, lost.lines)
        skipped = None
        if marked or failed_over or max(times) > kept.get("leapt_at", 0):
            tx.skip_ids(_IDS_SKIPPED)
            skipped = serial_leap.leap(tx, self._config().settings)
            remember(tx, _OWNER, "leapt_at", tx.now)
        forgotten.add_gap(tx, forgotten.Gap(since, tx.now, blind=is_news and not lost.whole))
        remember(tx, _OWNER, "restored_at", max(until, forgotten.restored_at(tx)))
        if is_news:
            _treat_as_restored(tx, since, ended, lost, skipped)
        elif failed_over:
            raise_problem(tx, ProblemCode.DATABASE_FAILED_OVER)

    def _is_served(self, tx: Transaction) -> bool:
        leased = select(1).where(nodes.c.lease_until > tx.database_time)
        return self._backend.shared and bool(tx.execute(leased).first())


def _lost_checkpoint(tx: Transaction, key_files: KeyFiles) -> list[float]:
    """Give the time of the file's last checkpoint if it is ahead of the log, once."""
    signed = None
    with suppress(UserError):  # the signer reports it
        signed = key_files.last_checkpoint()
    if not signed or signed.seq <= tx.audit_seq or recall(tx, _OWNER, "lost") == signed.signature:
        return []
    remember(tx, _OWNER, "lost", signed.signature)
    return [signed.time]


def _take_in(tx: Transaction, lines: Sequence[JournalLine]) -> None:
    """Give the database what the journal knows, so that every node can act on it."""
    messages = defaultdict(list)
    for line in lines:
        for message in line.messages:
            messages[message.alert_key].append(message)
    for key, own in messages.items():
        forgotten.set_messages(tx, key, [*forgotten.noted_messages(tx, key), *own])
    forgotten.add_alerts(tx, (alert for line in lines for alert in line.alerts))
    serial_leap.mark_used(tx, (row for line in lines for row in line.serials))
    values = {(owner, name): value for line in lines for owner, name, value in line.memory}
    for (owner, name), value in values.items():
        remember(tx, owner, name, value)
    end_what_had_ended(tx, {alert.key for line in lines for alert in line.alerts})


def _treat_as_restored(
    tx: Transaction, since: float, until: float, lost: Lost, serials_skipped: int | None
) -> None:
    _distrust_what_was_open(tx, until, None)
    if not lost.whole:
        for row in _withdraw_warnings(tx, [Channel.TV], until, None):
            if row.expires > tx.now:
                raise_problem(tx, ProblemCode.KEPT_OFF_TV, row.identifier)
    remember(tx, _OWNER, "made_at", None)
    remember(tx, _OWNER, "noticed_at", tx.now)
    tx.audit(
        Event.RESTORED, state_of=iso(since), serials_skipped=serials_skipped, journal=lost.whole
    )
    raise_problem(tx, ProblemCode.DATABASE_WENT_BACK, since=iso(since))
    text = "the database is as it was at %s: broadcasts of alerts sent before %s will be held"
    tx.after_commit.append(partial(log.warning, text, iso(since), iso(until)))


def _distrust_what_was_open(tx: Transaction, until: float, actor: str | None) -> None:
    _withdraw_warnings(tx, [Channel.CELL_BROADCAST], until, actor)
    tx.execute(update(requests).where(requests.c.open_until > tx.now).values(open_until=tx.now))
    tx.execute(delete(tokens).where(tokens.c.expires.is_not(None)))  # sessions


def _withdraw_warnings(
    tx: Transaction, channels: Collection[Channel], until: float, actor: str | None
) -> list[Delivery]:
    ids, rows = forgotten.doubt_open_warnings(tx, channels, until), []
    for start in range(0, len(ids), AT_A_TIME):
        some = deliveries.by_ids(tx, ids[start : start + AT_A_TIME])
        withdraw(tx, [(row, Reason.RESTORED_FROM_BACKUP) for row in some], actor=actor)
        rows += some
    return rows
