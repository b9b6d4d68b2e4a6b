"""`cap-gateway sample`."""

import click

from gateway.cli.sample.alerts import HAZARDS, sample_alert


@click.command()
@click.argument("hazard", type=click.Choice(HAZARDS, case_sensitive=False))
def sample(hazard: str) -> None:
    """Print a made-up CAP alert, sent now.

    Each of its texts says that it is a sample. It has a sender of its own, which the config
    that `init` writes accepts, and a real one refuses.

    \b
    Example:
      cap-gateway sample tsunami | cap-gateway send -
    """
    click.echo(sample_alert(hazard))
