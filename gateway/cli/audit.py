"""`cap-gateway audit`."""

import click

from gateway.cli.auditing import export, report, search


@click.group(commands=[search, report, export])
def audit() -> None:
    """Search, export and verify the audit log."""
