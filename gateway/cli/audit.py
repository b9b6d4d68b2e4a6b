"""`cap-gateway audit`."""

import click

from gateway.cli.audit_proof import archive, key, verify
from gateway.cli.audit_reports import episode_report, month_report
from gateway.cli.audit_search import export, report, search


@click.group(commands=[search, report, episode_report, month_report, export, verify, key, archive])
def audit() -> None:
    """Search, export and verify the audit log."""
