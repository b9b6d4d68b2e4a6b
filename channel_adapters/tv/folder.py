"""A station's folder, wherever it lies, and the one that is on this machine."""

import asyncio
import os
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from pathlib import Path
from typing import Protocol, Self

UNFINISHED = ".part"
"""Ends the name of every file that a station must ignore."""


class FileRefused(Exception):
    """The server said no, so what was asked of it has not happened."""


class Broken(OSError):
    """The session failed, for the reason given."""


class Folder(Protocol):
    """Each method raises `FileRefused` or `OSError`."""

    async def write(self, name: str, content: bytes) -> None: ...

    async def rename(self, name: str, new_name: str) -> None:
        """If a file with the new name exists, it has the same content, so either may be kept."""

    async def remove(self, name: str) -> None:
        """A file that is gone already is no error: the station may have taken it."""


class DropSite(Protocol):
    def open(self) -> AbstractAsyncContextManager[Folder]: ...


class LocalFolder:
    """It is never created: a missing folder is more likely a share that is not mounted."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # With one thread of its own, a share that hangs delays no other partner, and a write
        # that outlives its deadline still ends before the removal that follows it.
        self._thread = ThreadPoolExecutor(1, "tv-drop")

    @asynccontextmanager
    async def open(self) -> AsyncIterator[Self]:
        if not await asyncio.wrap_future(self._thread.submit(self._path.is_dir)):
            raise FileRefused(f"there is no folder {self._path}")
        yield self

    async def write(self, name: str, content: bytes) -> None:
        def durably() -> None:
            with (self._path / name).open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())

        await self._do(durably)

    async def rename(self, name: str, new_name: str) -> None:
        await self._do(lambda: (self._path / name).replace(self._path / new_name))

    async def remove(self, name: str) -> None:
        await self._do(lambda: (self._path / name).unlink(missing_ok=True))

    async def _do(self, work: Callable[[], object]) -> None:
        await asyncio.wrap_future(self._thread.submit(work))
