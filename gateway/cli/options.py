"""Options that several commands take."""

from pathlib import Path

import click

DEFAULT_CONFIG = Path("gateway.toml")

config_option = click.option(
    "--config",
    "config_file",
    type=click.Path(dir_okay=False, path_type=Path),
    default=DEFAULT_CONFIG,
    envvar="CAP_GATEWAY_CONFIG",
    show_default=True,
    show_envvar=True,
    help="The config file.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, an object a line.")
