"""Verifies the log on an auditor's request, in a process that yields to the gateway's."""

import asyncio
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import orjson
from sqlalchemy import Connection, select

from gateway.store.audit_entry import Event
from gateway.store.schema import audit
from gateway.store.store import Store

_LEAST_PRIORITY = 19


class CannotVerify(Exception):
    pass


class VerifyProcess:
    """Runs one verification at a time. Those who ask meanwhile share its result."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._running: asyncio.Task[dict[str, Any]] | None = None

    @property
    def busy(self) -> bool:
        return self._running is not None and not self._running.done()

    async def verify(self, config_file: Path, actor: str) -> dict[str, Any]:
        """Verify the log, and return the result's audit entry. It outlives its caller."""
        if self._running is None or self._running.done():
            self._running = asyncio.create_task(self._verify(config_file, actor))
        return await asyncio.shield(self._running)

    async def close(self) -> None:
        if self._running:
            self._running.cancel()
            await asyncio.gather(self._running, return_exceptions=True)

    async def _verify(self, config_file: Path, actor: str) -> dict[str, Any]:
        report = await _run_command(config_file)
        await self._store.write(lambda tx: tx.audit(Event.VERIFIED, actor=actor, report=report))
        return await self._store.read(last_verification) or {}


def last_verification(connection: Connection) -> dict[str, Any] | None:
    latest = select(audit.c.body).where(audit.c.kind == Event.VERIFIED).order_by(audit.c.seq.desc())
    body = connection.execute(latest.limit(1)).scalar()
    return None if body is None else dict(orjson.loads(body))


async def _run_command(config_file: Path) -> Any:
    command = ("-m", "gateway", "audit", "verify", "--json", "--config", config_file)
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable, *command, stdin=asyncio.subprocess.DEVNULL, stdout=pipe, stderr=pipe
    )
    try:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, _LEAST_PRIORITY)
        out, err = await process.communicate()
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()
    try:
        return orjson.loads(out)
    except ValueError:
        raise CannotVerify(err.decode(errors="replace").strip()) from None
