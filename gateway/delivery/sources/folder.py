"""Takes CAP files from a folder, and moves each to done/ or refused/ once it is recorded.

XML shows by its closing tag that it is whole, so a good file is taken at first sight. One that does
not parse may still be being written, and is refused only after it has stopped changing.
"""

import asyncio
import os
import time
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NamedTuple

from gateway.alerts.cap.document import parse
from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.limits import MAX_BYTES
from gateway.alerts.cap.rules import FindingCollector
from gateway.config.sources import FolderSettings
from gateway.delivery.sources.context import SourceContext, Submitted
from gateway.store.errors import StoreUnavailable

DONE, REFUSED = "done", "refused"

_TEMPORARY = (".tmp", ".part", ".partial", ".filepart", ".crdownload", ".swp", "~")
_NOT_ALERTS = ("thumbs.db", "desktop.ini")
_SETTLE = 2.0
"""Seconds to wait before refusing a file that does not parse, and does not look unfinished."""


class _Version(NamedTuple):
    modified: int
    size: int
    inode: int

    @classmethod
    def of(cls, path: Path) -> "_Version":
        status = path.lstat()
        return cls(status.st_mtime_ns, status.st_size, status.st_ino)


@dataclass(slots=True)
class _File:
    version: _Version
    due: float | None = None
    """When to take it, by the monotonic clock. None until it was first read."""
    submitted: Submitted | None = None
    """Set once intake has it, so that a file which cannot be moved is not taken twice."""


class FolderSource:
    def __init__(self, settings: FolderSettings, context: SourceContext) -> None:
        self._settings = settings
        self._context = context
        self._files: dict[Path, _File] = {}

    async def run(self) -> None:
        """Watch the folder until cancelled."""
        while True:
            if problem := await self._sweep():
                await self._context.failed(problem)
            else:
                await self._context.heard()
            await asyncio.sleep(self._settings.interval)

    async def _sweep(self) -> str | None:
        try:
            versions = await asyncio.to_thread(_scan, self._settings.path)
        except OSError as error:
            return f"cannot list {self._settings.path}: {error.strerror}"
        known, self._files = self._files, {}
        for path, version in sorted(versions.items(), key=lambda found: (found[1][0], found[0])):
            same = path in known and known[path].version == version
            self._files[path] = known[path] if same else _File(version)

        problem = None
        for path, file in self._files.items():
            try:
                await self._take(path, file)
            except FileNotFoundError:
                continue  # Its writer, or another node, has moved it.
            except OSError as error:
                step = "move" if file.submitted else "read"
                problem = f"cannot {step} {_name(path)!r}: {error.strerror}"
            except StoreUnavailable:
                return "the database is unavailable"
            except Exception:  # Whatever one file does, the others go on.
                problem = self._context.log_fault()
                file.due = time.monotonic() + self._settings.patience
        return problem

    async def _take(self, path: Path, file: _File) -> None:
        if file.submitted is None:
            if file.due is not None and time.monotonic() < file.due:
                return
            raw = await asyncio.to_thread(_read, path, file.version)
            if raw is None:
                return
            if file.due is None and (wait := await asyncio.to_thread(self._wait_for, raw)):
                file.due = time.monotonic() + wait
                return
            file.submitted = await self._context.submit(raw, _name(path))
        await asyncio.to_thread(_put_away, path, file.version, file.submitted)

    def _wait_for(self, raw: bytes) -> float:
        try:
            parse(raw, FindingCollector())
        except Unreadable as error:
            # Windows gives a copy its full length first, filled with zeros.
            unfinished = error.finding.code in ("empty", "cut-off") or raw.endswith(b"\0\0")
            return self._settings.patience if unfinished else min(_SETTLE, self._settings.patience)
        return 0


def _scan(folder: Path) -> dict[Path, _Version]:
    folder.mkdir(exist_ok=True)
    versions = {}
    with os.scandir(folder) as entries:
        for entry in entries:
            name = entry.name.lower()
            if name.startswith((".", "~")) or name.endswith(_TEMPORARY) or name in _NOT_ALERTS:
                continue
            # A link could put any file of this machine into the audit log.
            if entry.is_file(follow_symlinks=False):
                try:
                    versions[Path(entry)] = _Version.of(Path(entry))
                except FileNotFoundError:
                    continue
    return versions


def _read(path: Path, version: _Version) -> bytes | None:
    """Read the file, unless it has changed since it was listed."""
    with path.open("rb") as file:
        raw = file.read(MAX_BYTES + 1)
    return raw if _Version.of(path) == version else None


def _put_away(path: Path, version: _Version, submitted: Submitted) -> None:
    folder = path.parent / (DONE if submitted.accepted else REFUSED)
    folder.mkdir(exist_ok=True)
    target = path.rename(_free_name(folder, path))
    # The writer may have put a new alert under this name. That one has not been recorded.
    if _Version.of(target)[:2] != version[:2]:
        target.rename(_free_name(path.parent, path))
    elif not submitted.accepted:
        Path(f"{target}.reason.txt").write_text(submitted.reason + "\n", encoding="utf-8")


def _free_name(folder: Path, like: Path) -> Path:
    # Room for a number and ".reason.txt" within the 255 bytes of a file name.
    stem, suffix = like.stem[:60], like.suffix[:8]
    if len(os.fsencode(like.name)) <= 230:
        stem, suffix = like.stem, like.suffix
    names = (f"{stem}{f'.{number}' if number else ''}{suffix}" for number in count())
    return next(folder / name for name in names if not os.path.lexists(folder / name))


def _name(path: Path) -> str:
    """Give the file's name as text that can be stored, even if the name is in Big5."""
    return os.fsencode(path.name).decode(errors="backslashreplace")
