"""What `serve` and `site` share: the log, signals, and telling systemd how they are."""

import asyncio
import logging
import os
import signal
import socket
import sys
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Protocol, runtime_checkable

import click

from gateway.config.load import Config
from gateway.config.mailing_lists import skipped_lines
from gateway.errors import UserError
from gateway.server.event_loop import run, share_one_heap, tune_for_latency
from gateway.server.http.descriptors import raise_limit
from gateway.server.logs import Log, logging_to_stderr

_NEED_A_RESTART = ("database", "listen", "public_listen")
_LISTENER_TABLES = ("tls", "public_tls", "stream")
_FEW_DESCRIPTORS = 4096

log = logging.getLogger(__name__)

log_format_option = click.option(
    "--log-format",
    type=click.Choice(["json", "text"]),
    default=lambda: "text" if sys.stderr.isatty() else "json",
    help="By default text at a terminal, and JSON elsewhere.",
)
verbose_option = click.option("--verbose", is_flag=True, help="Log debugging lines too.")


class Running(Protocol):
    @property
    def addresses(self) -> str:
        """For the line that says that it is ready."""

    def reload(self, config: Config) -> Awaitable[None]: ...


@runtime_checkable
class TellsOfRefusals(Protocol):
    """`serve` does. `site` may have no right to write to the database, so it only logs them."""

    def note_refused_reload(self, cause: str) -> Awaitable[None]: ...


Load = Callable[[Path], Config]
Start = Callable[[Config], AbstractAsyncContextManager[Running]]


def run_daemon(start: Start, load: Load, file: Path, *, log_format: str, verbose: bool) -> None:
    share_one_heap()
    with logging_to_stderr(as_json=log_format == "json", verbose=verbose) as handler:
        if (limit := raise_limit()) < _FEW_DESCRIPTORS:
            log.warning("only %d files may be open; raise the hard limit (ulimit -Hn)", limit)
        run(_until_stopped(start, load, file, handler))


def _loaded(config: Config, handler: Log) -> Config:
    """Keep the config's secrets out of the log, and log what was skipped in reading it."""
    handler.hide(config)
    for partner, skipped in skipped_lines(config):
        log.warning("partner %s: skipped %s", partner, skipped)
    return config


async def _until_stopped(start: Start, load: Load, file: Path, handler: Log) -> None:
    signals: asyncio.Queue[signal.Signals] = asyncio.Queue()
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
    first = _loaded(load(file), handler)
    async with start(first) as running:
        tune_for_latency()
        log.info("ready: %s", running.addresses)
        _tell_systemd("READY=1")
        _keep_watchdog_calm()
        while await signals.get() is signal.SIGHUP:
            await _reload(running, load, handler, first)
        log.info("stopping")
        _tell_systemd("STOPPING=1")


async def _reload(running: Running, load: Load, handler: Log, first: Config) -> None:
    try:
        config = _loaded(await asyncio.to_thread(load, first.file), handler)
        old, new = dict(first.settings), dict(config.settings)
        if switched := [key for key in _LISTENER_TABLES if bool(old[key]) != bool(new[key])]:
            raise UserError(f"adding or removing [{switched[0]}] takes a restart")
        # All that reads the running config must find the database and the addresses in use.
        in_use = config.settings.model_copy(update={key: old[key] for key in _NEED_A_RESTART})
        await running.reload(replace(config, settings=in_use))
    except UserError as error:
        log.error("not reloaded; the old config stays in use:\n%s", error)
        await _tell_of_refusal(running, handler.redacted(str(error)))
    except Exception as error:
        log.exception("not reloaded; the old config stays in use")
        await _tell_of_refusal(running, f"{type(error).__name__}; the gateway's log has more")
    else:
        for key in _NEED_A_RESTART:
            if old[key] != new[key]:
                log.warning("%s has changed, which takes a restart", key)
        if new["stream"] and new["stream"].listen != old["stream"].listen:
            log.warning("stream.listen has changed, which takes a restart")
        log.info("reloaded %s", config.file)


async def _tell_of_refusal(running: Running, cause: str) -> None:
    if isinstance(running, TellsOfRefusals):
        await running.note_refused_reload(cause)


def _keep_watchdog_calm() -> None:
    """From the event loop, so that systemd restarts a process whose loop stands still."""
    if microseconds := int(os.environ.get("WATCHDOG_USEC", 0)):
        _tell_systemd("WATCHDOG=1")
        asyncio.get_running_loop().call_later(microseconds / 4e6, _keep_watchdog_calm)


def _tell_systemd(state: str) -> None:
    """The protocol of sd_notify(3)."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        address = "\0" + address[1:] if address.startswith("@") else address
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
            line.sendto(state.encode(), socket.MSG_DONTWAIT, address)
