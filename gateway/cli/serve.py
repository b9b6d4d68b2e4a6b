"""`cap-gateway serve`."""

import asyncio
import logging
import signal
from pathlib import Path

import click

from gateway.cli.options import config_option
from gateway.config.load import Config, load_config
from gateway.errors import Mistake
from gateway.runtime import run
from gateway.server import running_server
from gateway.service import Service

_NEED_A_RESTART = ("database", "listen", "public_listen", "public_url")

log = logging.getLogger(__name__)


@click.command()
@config_option
def serve(config_file: Path) -> None:
    """Run the gateway. It creates or migrates the database first.

    SIGHUP reloads partners, sources, rules and templates. SIGTERM finishes or parks the
    attempts in flight, then exits.
    """
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    run(_serve(load_config(config_file)))


async def _serve(config: Config) -> None:
    signals: asyncio.Queue[signal.Signals] = asyncio.Queue()
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, signals.put_nowait, number)
    async with running_server(config) as server:
        log.info("ready: API and console on %s, website on %s", server.url, server.site_url)
        while await signals.get() is signal.SIGHUP:
            await _reload(server.service, config)
        log.info("stopping")


async def _reload(service: Service, first: Config) -> None:
    try:
        config = await asyncio.to_thread(load_config, first.file)
        await service.reload(config)
    except Mistake as mistake:
        log.error("not reloaded; the old config stays in use:\n%s", mistake)
        return
    except Exception:
        log.exception("not reloaded; the old config stays in use")
        return
    for key in _NEED_A_RESTART:
        if getattr(config.settings, key) != getattr(first.settings, key):
            log.warning("%s has changed, which takes a restart", key)
    log.info("reloaded %s", first.file)
