"""Verifies the log on an auditor's request, in a separate process with the lowest priority."""

import asyncio
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import orjson
from sqlalchemy import Connection, select

from gateway.audit.proof.key_files import KeyFiles
from gateway.audit.proof.verify_database import verify_database
from gateway.config.load import Config
from gateway.errors import UserError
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

    async def verify(self, config: Config, actor: str) -> dict[str, Any]:
        """Verify the log, and return the result's audit entry. It outlives its caller."""
        if self._running is None or self._running.done():
            self._running = asyncio.create_task(self._verify(config, actor))
        return await asyncio.shield(self._running)

    async def close(self) -> None:
        if self._running:
            self._running.cancel()
            await asyncio.gather(self._running, return_exceptions=True)

    async def _verify(self, config: Config, actor: str) -> dict[str, Any]:
        report = await _run_process(config)
        await self._store.write(lambda tx: tx.audit(Event.VERIFIED, actor=actor, report=report))
        return await self._store.read(last_verification) or {}


def last_verification(connection: Connection) -> dict[str, Any] | None:
    latest = select(audit.c.body).where(audit.c.kind == Event.VERIFIED).order_by(audit.c.seq.desc())
    body = connection.execute(latest.limit(1)).scalar()
    return None if body is None else dict(orjson.loads(body))


async def _run_process(config: Config) -> Any:
    """Hand over the running config's database and keys: its file may name others by now."""
    key_files = KeyFiles(config)
    try:
        keys, files = await asyncio.to_thread(
            lambda: (key_files.trusted(), key_files.checkpoint_files())
        )
    except UserError as error:
        raise CannotVerify(str(error)) from None
    # On standard input, since the URL may hold a password.
    task = {"url": config.database_url, "keys": keys, "checkpoints": list(map(str, files))}
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", __name__, stdin=pipe, stdout=pipe, stderr=pipe
    )
    try:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, _LEAST_PRIORITY)
        out, err = await process.communicate(orjson.dumps(task))
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()
    try:
        return orjson.loads(out)
    except ValueError:
        raise CannotVerify(err.decode(errors="replace").strip()) from None


def _main() -> None:
    task = orjson.loads(sys.stdin.buffer.read())
    try:
        report = verify_database(task["url"], task["keys"], list(map(Path, task["checkpoints"])))
    except UserError as error:
        sys.exit(str(error))
    sys.stdout.buffer.write(orjson.dumps(report.as_json()))


if __name__ == "__main__":
    _main()
