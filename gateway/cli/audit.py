"""`cap-gateway audit`."""

import click

from gateway.cli.auditing import export, report, search
from gateway.cli.proof import archive, key, verify


@click.group(commands=[search, report, export, verify, key, archive])
def audit() -> None:
    """Search, export and verify the audit log."""
