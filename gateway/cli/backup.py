"""`cap-gateway backup`."""

import sys
from pathlib import Path

import click

from gateway.cli.audit_proof import NEW_FILE, show
from gateway.cli.language import echo
from gateway.cli.options import config_option
from gateway.config.load import load_config
from gateway.operations.database.backup import make_backup
from gateway.operations.users.accounts import shell_actor
from gateway.server.event_loop import run


@click.command()
@click.argument("file", type=NEW_FILE)
@config_option
def backup(file: Path, config_file: Path) -> None:
    """Write the database to FILE, a new SQLite file, and verify it. Safe while serving.

    The copy is marked, so that restoring it sounds no phone again. It does not hold the config
    or the signing key. The exit status is 1 if its audit log fails verification.
    """
    report = run(make_backup(load_config(config_file), file, actor=shell_actor()))
    echo(f"Wrote {click.format_filename(file)}.")
    show(report)
    sys.exit(1 if report.fault else 0)
