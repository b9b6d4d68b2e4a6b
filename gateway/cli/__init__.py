"""The `cap-gateway` command. Each subcommand's module is imported only when it is needed."""

import gc
import linecache
import os
from pkgutil import resolve_name
from typing import Any

import click

from gateway.cli.language import Failure, say
from gateway.errors import UserError

_COMMANDS = {
    "approvals": "approvals:approvals",
    "audit": "audit:audit",
    "backup": "backup:backup",
    "board": "board:board",
    "check": "check:check",
    "correct": "correct:correct",
    "db": "db:db",
    "deliveries": "deliveries:deliveries",
    "demo": "demo.command:demo",
    "doctor": "doctor:doctor",
    "handover": "handover:handover",
    "holds": "holds:holds",
    "init": "init:init",
    "partner": "partner:partner",
    "rehearse": "replay:rehearse",
    "replay": "replay:replay",
    "sample": "sample.command:sample",
    "send": "send:send",
    "serve": "serve:serve",
    "simulate": "simulate:simulate",
    "site": "site:site",
    "stop": "controls:stop",
    "stream": "stream:stream",
    "undo-stop": "correct:undo_stop",
    "user": "user:user",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        gc.disable()  # Importing makes no garbage, and a start after a crash must be quick.
        try:
            command: click.Command = resolve_name(f"{__name__}.{_COMMANDS[cmd_name]}")
        finally:
            linecache.clearcache()  # pydantic has read our source files for their docstrings
            gc.freeze()
            gc.enable()
        return command

    def invoke(self, ctx: click.Context) -> Any:
        # Shapely's numpy would start a thread for each core, and none would ever have work.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        try:
            return super().invoke(ctx)
        except UserError as error:
            raise Failure(str(error)) from None
        except click.UsageError as error:
            if (message := say(error.format_message())) != error.format_message():
                raise click.UsageError(message, error.ctx) from None
            raise


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="cap-gateway")
def main() -> None:
    """Carry CAP alerts to cell broadcast, TV, the web and email."""
