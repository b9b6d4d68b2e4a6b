"""A node's checks of itself. What they find become problems of the gateway."""

import asyncio
import shutil
import socket
from collections.abc import Mapping
from contextlib import suppress

from gateway.audit.proof.key_files import KeyFiles
from gateway.config.load import Config
from gateway.config.mailing_lists import skipped_lines
from gateway.delivery.engine import Engine
from gateway.delivery.lifecycle.missing_partners import missing_partners
from gateway.store.audit_entry import Event
from gateway.store.backend import sqlite_file
from gateway.store.errors import StoreUnavailable
from gateway.store.problems import ProblemCode, Values, open_problems, watch_problems
from gateway.store.transaction import Transaction

INTERVAL = 5

_LINES_NAMED = 10
_ROOM_TO_RECOVER = 1.1
"""Free space must rise to this multiple of the limit, so that the problem does not come and go."""


class SelfChecks:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._host = socket.gethostname()
        self._refusal: tuple[Config, str] | None = None
        """Why a reload was refused, with the config that stayed."""
        self._low: Mapping[str, Values] = {}
        self._checking = asyncio.Lock()

    async def run(self) -> None:
        while True:
            with suppress(StoreUnavailable):
                await self.once()
            await asyncio.sleep(INTERVAL)

    async def note_refused_reload(self, cause: str) -> None:
        """Audit it. It stays a problem until this node has another config."""
        store, cause = self._engine.store, cause.encode(errors="replace").decode()
        self._refusal = self._engine.setup.config, cause
        with suppress(StoreUnavailable):
            await store.write(
                lambda tx: tx.audit(Event.RELOAD_REFUSED, node=store.node, message=cause)
            )
            await self.once()

    async def once(self) -> None:
        async with self._checking:
            store, setup, now = self._engine.store, self._engine.setup, self._engine.clock()
            self._low = await asyncio.to_thread(self._low_disks, setup.config)
            missing, known = await store.read(
                lambda c: (missing_partners(c, setup, now), open_problems(c))
            )
            seen: dict[ProblemCode, Mapping[str, Values]] = {
                ProblemCode.RELOAD_REFUSED: self._refused_reload(setup.config),
                ProblemCode.DISK_LOW: self._low,
                ProblemCode.LIST_LINES_SKIPPED: _lists_with_skipped_lines(setup.config),
                ProblemCode.PARTNER_MISSING: {name: {"count": n} for name, n in missing.items()},
            }

            def report(tx: Transaction) -> None:
                for code, found in seen.items():
                    watch_problems(tx, code, store.node, found)

            if known or any(seen.values()):
                await store.write(report)

    def _refused_reload(self, config: Config) -> dict[str, Values]:
        if self._refusal and self._refusal[0] is config:
            return {"": {"host": self._host, "detail": self._refusal[1]}}
        return {}

    def _low_disks(self, config: Config) -> dict[str, Values]:
        """Look at the disks that this node writes to. It cannot see a PostgreSQL server's."""
        folders = [KeyFiles(config).folder]
        if database := sqlite_file(config.database_url):
            folders.append(database.parent)
        disks = {}
        for folder in folders:
            with suppress(OSError):  # The signer reports a folder that is gone.
                disks[folder.stat().st_dev] = str(folder), shutil.disk_usage(folder).free >> 20
        least = config.settings.operations.least_free_mb
        return {
            folder: {"host": self._host, "folder": folder, "free_mb": free}
            for folder, free in disks.values()
            if free < least * (_ROOM_TO_RECOVER if folder in self._low else 1)
        }


def _lists_with_skipped_lines(config: Config) -> dict[str, Values]:
    lines: dict[str, list[str]] = {}
    for partner, skipped in skipped_lines(config):
        lines.setdefault(partner, []).append(str(skipped))
    return {
        partner: {"count": len(skipped), "detail": "\n".join(skipped[:_LINES_NAMED])}
        for partner, skipped in lines.items()
    }
