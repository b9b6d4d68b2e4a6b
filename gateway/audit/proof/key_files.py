"""What is kept outside the database: the signing key, the trusted keys and the checkpoint file."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

from gateway.audit.proof.checkpoint import Checkpoint, readable
from gateway.config.load import Config
from gateway.config.signing_key import SigningKey, public_keys, public_pem
from gateway.errors import UserError
from gateway.store.backend import sqlite_file

_TAIL = 8192


def read_public_keys(file: Path) -> list[str]:
    try:
        return public_keys(file.read_bytes())
    except OSError as error:
        raise UserError(f"cannot read {file}: {error.strerror}") from None
    except ValueError as error:
        raise UserError(f"{file}: {error}") from None


def sync_folder(folder: Path) -> None:
    """Makes a new file's name as durable as its content."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class KeyFiles:
    """Reads and writes the signing key, the trusted keys and the checkpoint file.

    Files are read at each use, so that a key can be changed without a restart.
    """

    def __init__(self, config: Config) -> None:
        settings = config.settings.audit
        namesake = sqlite_file(config.database_url) or config.file.absolute()
        self.folder = settings.folder or namesake.parent
        self.key_file = self.folder / "audit.key"
        self.trusted_file = self.folder / "audit.pub"
        self.checkpoint_file = self.folder / f"{namesake.name}.checkpoints"
        self._given_key = settings.key

    def key(self) -> SigningKey | None:
        if self._given_key:
            return SigningKey.from_pem(self._given_key.get_secret_value().encode())
        try:
            return SigningKey.from_pem(self.key_file.read_bytes())
        except FileNotFoundError:
            return None
        except OSError as error:
            raise UserError(f"cannot read {self.key_file}: {error.strerror}") from None
        except ValueError as error:
            raise UserError(f"{self.key_file}: {error}") from None

    def require_key(self) -> SigningKey:
        """Read the signing key, and never make one.

        For commands. A key that one of them made might belong to the wrong user.
        """
        if key := self.key():
            return key
        raise UserError(f"there is no key at {self.key_file}; the gateway makes one when it starts")

    def trusted(self) -> list[str]:
        """List the trusted keys, oldest first. It needs no access to the private key."""
        keys = self._listed()
        with suppress(UserError):
            if key := self.key():
                keys.append(key.public)
        return list(dict.fromkeys(keys))

    def establish_key(self) -> SigningKey:
        """Make a key if there is none, and list it, so that it is still trusted when retired."""
        self.folder.mkdir(parents=True, exist_ok=True)
        while not (key := self.key()):
            # Whole or not at all, in mode 600, and the first of several nodes wins.
            with tempfile.NamedTemporaryFile(dir=self.folder, prefix=".audit") as draft:
                draft.write(SigningKey.new().pem())
                draft.flush()
                os.fsync(draft.fileno())
                try:
                    os.link(draft.name, self.key_file)
                except FileExistsError:
                    self.key_file.stat()  # raises for a link to nowhere
        if key.public not in self._listed():
            _append(self.trusted_file, public_pem(key.public).encode())
        return key

    def checkpoint_files(self) -> list[Path]:
        return [self.checkpoint_file] if self.checkpoint_file.exists() else []

    def last_checkpoint(self) -> Checkpoint | None:
        try:
            with self.checkpoint_file.open("rb") as file:
                file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL))
                return next(readable(reversed(file.readlines())), None)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise UserError(f"cannot read {self.checkpoint_file}: {error.strerror}") from None

    def add(self, checkpoint: Checkpoint) -> None:
        _append(self.checkpoint_file, checkpoint.line)

    def _listed(self) -> list[str]:
        return read_public_keys(self.trusted_file) if self.trusted_file.exists() else []


def _append(path: Path, lines: bytes) -> None:
    with path.open("a+b") as file:
        size = file.tell()
        # A crash may have torn the last line.
        whole = not size or os.pread(file.fileno(), 1, size - 1) == b"\n"
        file.write(lines if whole else b"\n" + lines)
        file.flush()
        os.fsync(file.fileno())
    if not size:
        sync_folder(path.parent)
