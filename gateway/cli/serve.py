"""`cap-gateway serve`."""

from functools import partial
from pathlib import Path

import click

from gateway.cli.daemon import log_format_option, run_daemon, verbose_option
from gateway.cli.options import config_option
from gateway.config.load import load_config
from gateway.server.run import running_server


@click.command()
@config_option
@click.option("--no-site", is_flag=True, help="Leave the website to `cap-gateway site`.")
@log_format_option
@verbose_option
def serve(config_file: Path, no_site: bool, log_format: str, verbose: bool) -> None:
    """Run the gateway. It creates or migrates the database first.

    SIGHUP reloads partners, sources, rules, templates and certificates. SIGTERM gives running
    attempts 5 s to finish, then exits. The rest are repeated at the next start.
    """
    start = partial(running_server, site=not no_site)
    run_daemon(start, load_config, config_file, log_format=log_format, verbose=verbose)
