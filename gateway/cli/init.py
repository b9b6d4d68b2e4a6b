"""`cap-gateway init`."""

import secrets
import shlex
from importlib.resources import files
from pathlib import Path

import click

from gateway.cli.options import DEFAULT_CONFIG, config_option
from gateway.errors import UserError


@click.command()
@config_option
def init(config_file: Path) -> None:
    """Write a commented config that works, with a fresh token for the source."""
    example = files("gateway.config").joinpath("example.toml").read_text(encoding="utf-8")
    try:
        config_file.touch(mode=0o600, exist_ok=False)
        config_file.write_text(example.replace("{token}", secrets.token_hex(24)), encoding="utf-8")
    except FileExistsError:
        raise UserError(f"{config_file} exists already, and was not changed") from None
    except OSError as error:
        raise UserError(f"cannot write {config_file}: {error.strerror}") from None
    config = "" if config_file == DEFAULT_CONFIG else f" --config {shlex.quote(str(config_file))}"
    click.echo(
        f"Wrote {config_file}. Next:\n"
        f"  cap-gateway user add admin --role admin{config}\n"
        "  cap-gateway simulate   # in a second terminal\n"
        f"  cap-gateway serve{config}   # in a third\n"
        f"  cap-gateway sample thunderstorm | cap-gateway send -{config}"
    )
