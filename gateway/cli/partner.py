"""`cap-gateway partner`."""

import click

from gateway.cli.partner_test import test


@click.group(commands=[test])
def partner() -> None:
    """Work with the partners that receive alerts."""
