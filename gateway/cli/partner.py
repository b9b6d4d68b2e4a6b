"""`cap-gateway partner`."""

import click

from gateway.cli.controls import pause, resume
from gateway.cli.link_test import test


@click.group(commands=[pause, resume, test])
def partner() -> None:
    """Work with the partners that receive alerts."""
