"""`cap-gateway site`."""

import asyncio
import os
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import click

from gateway.cli.daemon import log_format_option, run_daemon, verbose_option
from gateway.cli.options import config_option
from gateway.config.errors import ConfigError
from gateway.config.load import Config, parse_config
from gateway.config.setup import Setup, build_setup
from gateway.config.toml_file import read_toml
from gateway.server.http.listener import Listener
from gateway.server.site.app import build_site
from gateway.store.read_only import reading
from gateway.store.store import open_store

_KEYS = ("database", "public_listen", "public_url", "public_tls", "templates", "trusted_proxies")
"""It reads no others, so the process that faces the public needs no other secret."""
_NICENESS = 10
"""On a machine that it shares with the gateway, alerts get the processor first."""


@click.command()
@config_option
@log_format_option
@verbose_option
def site(config_file: Path, log_format: str, verbose: bool) -> None:
    """Serve only the public website and feeds, beside `serve --no-site`.

    A crowd of readers then takes no time from the process that delivers the alerts.
    SIGHUP reloads templates, certificates and public_url.
    """
    os.nice(_NICENESS)
    run_daemon(_running_site, _load, config_file, log_format=log_format, verbose=verbose)


@dataclass
class _SiteProcess:
    setup: Setup
    url: str
    """Of its listener."""

    @property
    def addresses(self) -> str:
        return f"website on {self.url}"

    async def reload(self, config: Config) -> None:
        self.setup = await asyncio.to_thread(build_setup, config, public_url=self.url)


@asynccontextmanager
async def _running_site(config: Config) -> AsyncIterator[_SiteProcess]:
    with Listener(config.settings, public=True) as listener:
        site = _SiteProcess(build_setup(config, public_url=listener.url), listener.url)
        await asyncio.to_thread(_require_current_database, config)
        async with open_store(config.database_url, create=False) as store:
            app = build_site(
                store,
                lambda: site.setup.templates,
                public_url=lambda: site.setup.public_url,
                clock=time.time,
                stream_archive=bool(config.settings.stream),
            )
            async with (
                listener.serving(app, lambda: site.setup.config.settings),
                asyncio.TaskGroup() as tasks,
            ):
                following = tasks.create_task(store.follow())
                yield site
                following.cancel()


def _require_current_database(config: Config) -> None:
    """Refuse a database that `serve` has not yet created or migrated.

    On an empty database the site would tell the public that all is calm, and an older one may
    still be served by the former release.
    """
    with reading(config.database_url):
        pass


def _load(file: Path) -> Config:
    try:
        document = read_toml(file)
    except (OSError, ValueError) as error:
        raise ConfigError(file, [getattr(error, "strerror", None) or str(error)]) from None
    wanted = {key: document[key] for key in _KEYS if key in document}
    if isinstance(stream := document.get("stream"), dict):
        # To serve the stream's archive, it need only know that there is one.
        wanted["stream"] = {"listen": stream.get("listen")}
    return parse_config(wanted, file)
