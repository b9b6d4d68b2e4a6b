"""Signs checkpoints.

Whoever can write to the database could rewrite the chain and wait for it to be signed. So
nothing is signed until it is shown, by hashing, to continue the last checkpoint in the file.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from functools import partial
from typing import Any

from sqlalchemy import Connection, func, select

from gateway.audit.proof.checkpoint import Absences, Checkpoint, Purpose, keep, last_archive
from gateway.audit.proof.key_files import KeyFiles
from gateway.audit.proof.witness import Witness
from gateway.clock import Clock, iso
from gateway.config.load import Config
from gateway.config.signing_key import SigningKey
from gateway.errors import UserError
from gateway.store.audit_entry import GENESIS, chain_hash
from gateway.store.schema import audit, checkpoints, head
from gateway.store.store import Store

_PAGE = 500
_LAST_WORD_SECONDS = 3

log = logging.getLogger(__name__)


class CheckpointSigner:
    def __init__(self, store: Store, config: Callable[[], Config], clock: Clock) -> None:
        self.latest: Checkpoint | None = None
        self.trouble: str | None = None
        """Why checkpoints are not being signed, kept or witnessed."""
        self._store = store
        self._config = config
        self._clock = clock
        self._witness = Witness()
        self._signing = asyncio.Lock()

    @property
    def key_files(self) -> KeyFiles:
        return KeyFiles(self._config())

    async def run(self) -> None:
        while True:
            await self.checkpoint()
            await asyncio.sleep(self._config().settings.audit.checkpoint_interval)

    async def close(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self.checkpoint(), _LAST_WORD_SECONDS)

    async def checkpoint(self) -> None:
        """Sign the log if it has grown. What goes wrong is in `trouble`; alerts go on."""
        trouble = None
        async with self._signing:
            try:
                await self._sign_growth()
                if self.latest:
                    await self._witness.tell(self._config().settings.audit, self.latest)
            except UserError as error:
                trouble = str(error)
            except OSError as error:
                trouble = (
                    f"cannot write in {self.key_files.folder}: {error.strerror}; set audit.folder"
                )
        if trouble and trouble != self.trouble:
            log.error("audit checkpoints: %s", trouble)
        self.trouble = trouble

    async def proof(self, first: int, last: int) -> AsyncIterator[bytes]:
        """Yield the lines that follow an export, and let a public key verify it."""
        after = 0
        while page := await self._store.read(partial(stored_lines, first, last, after)):
            after = page[-1][0]
            yield "".join(line for _, line in page).encode()
        try:
            key_files = self.key_files
            base = await asyncio.to_thread(key_files.last_checkpoint)
            closing = await self._store.read(
                lambda c: sign_range(c, key_files, base, first, last, self._clock(), Purpose.EXPORT)
            )
        except UserError as error:
            # The entries are still exported, since an investigation needs them. They are unsigned.
            log.error("an export is left unsigned: %s", error)
        else:
            yield closing.line

    async def vouch(self) -> tuple[SigningKey, Checkpoint]:
        """Give the key, and a checkpoint of the whole log so far. Raises UserError."""
        async with self._signing:
            await self._sign_growth()
        assert self.latest
        return await asyncio.to_thread(self.key_files.establish_key), self.latest

    async def _sign_growth(self) -> None:
        key_files = self.key_files
        last = await asyncio.to_thread(key_files.last_checkpoint)
        if checkpoint := await self._store.read(partial(self._sign_head, key_files, last)):
            await self._store.write(lambda tx: keep(tx, checkpoint))
            await asyncio.to_thread(key_files.add, checkpoint)
        self.latest = checkpoint or last

    def _sign_head(
        self, key_files: KeyFiles, last: Checkpoint | None, connection: Connection
    ) -> Checkpoint | None:
        seq, hash_ = connection.execute(select(head.c.audit_seq, head.c.audit_hash)).one()
        if last and (last.seq, last.hash) == (seq, hash_):
            return None
        key = key_files.establish_key()
        absences = Absences(connection, key_files.trusted())
        more: dict[str, Any] = {}
        if absences.seal:
            more = {"purpose": Purpose.RESTORED, "since": iso(absences.seal.since)}
        hash_ = vouched_hash(connection, key_files, last, seq)
        return Checkpoint.sign(key, seq, hash_, self._clock(), **more)


def stored_lines(
    first: int, last: int, after: int, connection: Connection
) -> list[tuple[int, str]]:
    """Read a page of the checkpoints of these entries, by id."""
    query = select(checkpoints.c.id, checkpoints.c.line).where(
        checkpoints.c.id > after, checkpoints.c.seq.between(first, last)
    )
    return list(map(tuple, connection.execute(query.order_by(checkpoints.c.id).limit(_PAGE))))


def sign_range(
    connection: Connection,
    key_files: KeyFiles,
    base: Checkpoint | None,
    first: int,
    last: int,
    now: float,
    purpose: Purpose,
    **more: Any,
) -> Checkpoint:
    """Sign the checkpoint that closes a file of these entries. Raises UserError."""
    key = key_files.require_key()
    hash_ = vouched_hash(connection, key_files, base, last)
    previous = _stored_hash(connection, first - 1)
    return Checkpoint.sign(
        key, last, hash_, now, purpose=purpose, first=first, previous=previous, **more
    )


def vouched_hash(
    connection: Connection, key_files: KeyFiles, base: Checkpoint | None, seq: int
) -> str:
    """Find the hash of entry `seq`, if it is on one chain with `base`. Raises UserError.

    `base` is the file's last checkpoint, read before the connection's view of the log began.
    """
    keys = key_files.trusted()
    absences = Absences(connection, keys)
    if base and absences.explain(base):
        base = absences.seal or absences.restorations[-1]
    archive = last_archive(connection)
    if base and archive and base.seq < archive.seq and archive.is_trusted(keys):
        base = archive
    stored = _stored_hash(connection, seq)
    if base is None:
        return stored
    earlier, later = (base.seq, base.hash), (seq, stored)
    if seq < base.seq:
        earlier, later = later, earlier
    if _hash_on(connection, *earlier, later[0]) != later[1]:
        raise UserError(
            f"the log does not continue the checkpoint of entry {base.seq} in "
            f"{key_files.checkpoint_file}, so nothing is signed. Run `cap-gateway audit verify`. "
            "If the database was replaced on purpose, move that file away."
        )
    return stored


def _stored_hash(connection: Connection, seq: int) -> str:
    if stored := connection.execute(select(audit.c.hash).where(audit.c.seq == seq)).scalar():
        return str(stored)
    archive = last_archive(connection)
    return archive.hash if archive and archive.seq == seq else GENESIS


def _hash_on(connection: Connection, seq: int, hash_: str, last: int) -> str:
    for after in range(seq, last, _PAGE):
        wanted = audit.c.seq.between(after + 1, min(after + _PAGE, last))
        page = select(audit.c.body).where(wanted).order_by(audit.c.seq).subquery()
        # One row for the page: each row fetched has to win the GIL back from a busy event loop.
        bodies = connection.execute(select(func.aggregate_strings(page.c.body, "\n"))).scalar()
        if bodies is None:
            return ""
        for body in bodies.encode().split(b"\n"):
            hash_ = chain_hash(hash_, body)
    return hash_
