"""Certificates' dates, who can read the keys, and the key that signs the audit log."""

import os
import stat
from collections.abc import Iterator
from datetime import MAXYEAR, datetime, timedelta
from pathlib import Path

from gateway.audit.proof.key_files import KeyFiles
from gateway.clock import in_taipei
from gateway.config.load import Config
from gateway.config.sources import PushSettings
from gateway.errors import UserError
from gateway.operations.doctor.check import Check, ok, problem, warning
from gateway.operations.status.certificates import certificates_of, files_of

_NOTICE = timedelta(days=30)


def check_certificates(config: Config, now: datetime) -> Iterator[Check]:
    for certificate in certificates_of(config):
        use, end = certificate.use, certificate.valid_until
        renew = f"Renew {certificate.file}, then reload the gateway."
        if end <= now:
            yield problem(use, f"it expired on {_day(end)}", renew)
        elif now < certificate.valid_from:
            found = f"it is not valid before {_day(certificate.valid_from)}"
            yield problem(
                use, found, "Check this machine's clock, or use the old certificate until then."
            )
        elif end - now < _NOTICE:
            yield warning(use, f"it expires on {_day(end)}", renew)
        else:
            yield ok(use, f"valid until {_day(end)}")


def check_permissions(config: Config) -> Iterator[Check]:
    keys = {file: use for use, file in files_of(config) if b"PRIVATE KEY-----" in _content(file)}
    keys.setdefault(KeyFiles(config).key_file, "audit key")
    tokens = (source.token for source in config.sources if isinstance(source, PushSettings))
    if any(token.get_secret_value().encode() in _content(config.file) for token in tokens):
        keys[config.file] = "config"
    for file, use in keys.items():
        if _content(file) and _anyone_can_read(file):
            found = f"{file} holds a secret, and every user of this machine can read it"
            yield warning(use, found, f"chmod o-rwx {file}")


def check_audit_key(config: Config) -> Iterator[Check]:
    key_files, subject = KeyFiles(config), "audit key"
    folder = next(path for path in (key_files.folder, *key_files.folder.parents) if path.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        fix = "Set audit.folder to a folder that the gateway's user can write in."
        yield problem(subject, f"checkpoints cannot be written in {key_files.folder}", fix)
        return
    try:
        key, trusted, checkpoint = key_files.key(), key_files.trusted(), key_files.last_checkpoint()
    except UserError as error:
        yield problem(subject, str(error), "Put the file back from your copy of it.")
        return
    if key:
        yield ok(subject, f"checkpoints are signed with {key.public}")
    elif trusted or checkpoint:
        fix = "Put it back from your copy, unless you want the gateway to make a new one."
        yield warning(subject, f"{key_files.key_file} is gone", fix)
    else:
        yield ok(subject, f"the gateway will make {key_files.key_file} when it first starts")


def _day(moment: datetime) -> str:
    # A certificate without an end has the year 9999, which has no time in Taipei.
    return (moment if moment.year == MAXYEAR else in_taipei(moment)).date().isoformat()


def _content(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except OSError:
        return b""


def _anyone_can_read(file: Path) -> bool:
    file = file.resolve()
    within_reach = all(folder.stat().st_mode & stat.S_IXOTH for folder in file.parents)
    return within_reach and bool(file.stat().st_mode & stat.S_IROTH)
