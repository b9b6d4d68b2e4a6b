"""`cap-gateway db`."""

import sys
from pathlib import Path

import click
from pydantic import ValidationError

from gateway.audit.proof.key_files import KeyFiles
from gateway.audit.proof.verify_database import verify_served
from gateway.cli.audit_proof import EXISTING_FILE, show
from gateway.cli.language import echo
from gateway.cli.options import config_option
from gateway.config.load import load_config
from gateway.config.settings import GatewaySettings
from gateway.errors import UserError
from gateway.operations.database import backup
from gateway.operations.database.copy import at_rest, copy_database
from gateway.operations.users.accounts import shell_actor
from gateway.server.event_loop import run


@click.group()
def db() -> None:
    """Copy or restore the database. Stop the gateway first."""


@db.command()
@click.argument("target")
@config_option
def copy(target: str, config_file: Path) -> None:
    """Copy the config's database to TARGET, which must be empty, and verify the copy.

    TARGET is written like `database` in the config. With env:NAME, no password shows in the
    list of processes.
    """
    config = load_config(config_file)
    try:
        url = GatewaySettings.model_validate({"database": target}).database.get_secret_value()
    except ValidationError as error:
        raise UserError(
            f"TARGET: {error.errors()[0]['msg'].removeprefix('Value error, ')}"
        ) from None
    key_files = KeyFiles(config)
    with at_rest(config.database_url):
        copy_database(config.database_url, url)
        report = verify_served(url, key_files)
    show(report)
    echo(
        "Copied. Set `database` to the target, and never use the old database again.\n"
        f'To keep the signing key, set folder = "{key_files.folder}" under [audit].'
    )
    sys.exit(1 if report.fault else 0)


@db.command()
@click.argument("file", type=EXISTING_FILE)
@click.option("--replace", is_flag=True, help="Move an existing SQLite database aside.")
@config_option
def restore(file: Path, replace: bool, config_file: Path) -> None:
    """Verify the backup FILE, and make it the config's database."""
    config = load_config(config_file)
    report = run(backup.restore(config, file, actor=shell_actor(), replace=replace))
    show(report)
    if report.fault:
        raise UserError("nothing was restored")
    echo("Restored. Broadcasts that were waiting in it are withdrawn.")


@db.command("mark-restored")
@config_option
def mark_restored(config_file: Path) -> None:
    """Treat the database as a backup, after pg_restore or a disk snapshot took it back in time."""
    report = run(backup.mark_restored(load_config(config_file), actor=shell_actor()))
    show(report)
    sys.exit(1 if report.fault else 0)
