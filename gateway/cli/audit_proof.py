"""`cap-gateway audit verify`, `audit key` and `audit archive`."""

import sys
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import click
import orjson

from gateway.audit.proof.hash_chain import ChainFault, VerifyResult
from gateway.audit.proof.key_files import KeyFiles, read_public_keys
from gateway.audit.proof.signed_report import is_report, verify_report
from gateway.audit.proof.verify_database import verify_database
from gateway.audit.proof.verify_file import verify_file
from gateway.cli.client import printable
from gateway.cli.language import echo, listed, say
from gateway.cli.options import config_option, json_option
from gateway.clock import start_of_day
from gateway.config.load import load_config
from gateway.config.signing_key import public_pem
from gateway.errors import UserError
from gateway.operations.database.archive import archive as make_archive
from gateway.operations.users.accounts import shell_actor
from gateway.server.event_loop import run
from gateway.store.backend import sqlite_url
from gateway.typed_time import read_day

EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
NEW_FILE = click.Path(dir_okay=False, path_type=Path)

_SQLITE_HEADER = b"SQLite format 3\0"


@click.command()
@click.argument("file", type=EXISTING_FILE, required=False)
@click.option(
    "--key",
    "key_files",
    type=EXISTING_FILE,
    multiple=True,
    help="Trust the public keys in this PEM file, and not the config's. Repeatable.",
)
@click.option(
    "--checkpoints",
    type=EXISTING_FILE,
    multiple=True,
    help="Also compare the log with these checkpoints, such as a witness's. Repeatable.",
)
@config_option
@json_option
def verify(
    file: Path | None,
    key_files: Sequence[Path],
    checkpoints: Sequence[Path],
    config_file: Path,
    as_json: bool,
) -> None:
    """Check that the audit log is complete and unchanged, or name the first bad entry.

    Without FILE it checks the config's database, which may be in use. FILE is an export, an
    archive, a backup or a signed report; with --key, no config is needed.

    The exit status is 0 if it passes, and 1 if not.
    """
    keys = [key for key_file in key_files for key in _required_keys(key_file)]
    outside, url = list(checkpoints), sqlite_url(file) if file else ""
    if file and not keys and not config_file.exists():
        raise UserError("give the public key with --key, or the gateway's config with --config")
    if not (file and keys):
        config = load_config(config_file)
        own = KeyFiles(config)
        keys = keys or own.trusted()
        if not file:
            outside, url = [*own.checkpoint_files(), *outside], config.database_url
    if file and not _is_database(file) and is_report(file):
        sys.exit(_verify_report(file, keys, as_json=as_json))
    if file and not _is_database(file):
        report = verify_file(file, keys, outside)
    else:
        report = verify_database(url, keys, outside)
    if as_json:
        click.echo(orjson.dumps(report.as_json()))
    else:
        show(report)
    sys.exit(1 if report.fault else 0)


@click.command()
@config_option
def key(config_file: Path) -> None:
    """Print the public keys that sign the audit log, for `audit verify --key`."""
    key_files = KeyFiles(load_config(config_file))
    keys = key_files.trusted()
    if not keys:
        raise UserError(
            f"there is no key in {key_files.folder} yet; the gateway makes one when it starts"
        )
    click.echo("".join(map(public_pem, keys)), nl=False)


@click.command()
@click.argument("file", type=NEW_FILE)
@click.option(
    "--before",
    type=read_day,
    metavar="DAY",
    required=True,
    help="Archive what had ended before this day began in Taipei.",
)
@config_option
def archive(file: Path, before: date, config_file: Path) -> None:
    """Move old entries, alerts and payloads from the database to FILE. Safe while serving.

    FILE is JSON Lines, and is compressed if its name ends in .gz. It is verified before anything
    is removed.
    """
    moment = start_of_day(before)
    report = run(make_archive(load_config(config_file), file, moment, actor=shell_actor()))
    if report is None:
        echo("Nothing had ended by then that is not archived already. No file was written.")
        return
    echo(f"Moved entries {report.first} to {report.last} to {click.format_filename(file)}.")
    show(report)


def show(report: VerifyResult) -> None:
    if report.fault:
        click.secho(
            printable(say(f"VERIFICATION FAILED. {report.fault.headline}")), fg="red", bold=True
        )
    else:
        extent = f"entries {report.first} to {report.last}" if report.last else "no entries yet"
        click.secho(say(f"Verified: {extent}."), fg="green")
        counts = {"alerts": report.alerts, "deliveries": report.deliveries}
        counts |= {"stored messages": report.blobs, "checkpoints": report.checkpoints}
        if checked := listed(f"{what} {n}" for what, n in counts.items() if n):
            echo(f"Checked: {checked}.")
        if report.signed is None:
            echo("No checkpoint by a trusted key covers it: a rewrite would not show.")
        else:
            echo(f"Signed up to entry {report.signed}.")
    for note in report.notes:
        click.echo(printable(say(note)))


def _verify_report(file: Path, keys: Sequence[str], *, as_json: bool) -> int:
    """Say whether a signed report is unchanged. Returns the exit status."""
    try:
        seal = verify_report(file.read_bytes(), keys)
    except ChainFault as fault:
        refusal = orjson.dumps(VerifyResult(fault=fault).as_json())
        click.echo(
            refusal if as_json else printable(say(f"VERIFICATION FAILED. {fault} ({fault.code})."))
        )
        return 1
    if as_json:
        click.echo(orjson.dumps(VerifyResult().as_json() | {"report": seal}))
    else:
        click.secho(printable(say(f"Verified: the report on {seal.subject}.")), fg="green")
        echo(printable(f"By {seal.author} at {seal.at}; the log had {seal.seq} entries."))
    return 0


def _required_keys(file: Path) -> list[str]:
    if keys := read_public_keys(file):
        return keys
    raise UserError(f"{file} holds no public key in PEM; `cap-gateway audit key` prints one")


def _is_database(file: Path) -> bool:
    if not file.is_file():
        raise UserError(f"{file} is read twice, so it must be an ordinary file")
    with file.open("rb") as opened:
        return opened.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER
