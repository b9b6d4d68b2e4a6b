"""Puts the service on its two listeners."""

import socket
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from aiohttp import web

from gateway.api.app import build_api
from gateway.clock import Clock
from gateway.config.load import Config
from gateway.config.values import Address
from gateway.errors import Mistake
from gateway.service import Service, running_service
from gateway.site.app import build_site
from gateway.sources.running import run_sources

_BACKLOG = 2048


@dataclass(frozen=True)
class Server:
    service: Service
    url: str
    """Of intake, the API and the console."""
    site_url: str


@asynccontextmanager
async def running_server(config: Config, *, clock: Clock = time.time) -> AsyncIterator[Server]:
    """A port of 0 is chosen by the system; `Server` has the addresses in use."""
    settings = config.settings
    async with AsyncExitStack() as stack:
        private = stack.enter_context(_bind(settings.listen, "listen"))
        public = stack.enter_context(_bind(settings.public_listen, "public_listen"))
        service = await stack.enter_async_context(
            running_service(config, clock=clock, public_url=_url(public))
        )
        site = build_site(
            service.store,
            lambda: service.setup.templates,
            public_url=service.setup.public_url,
            clock=clock,
        )
        await stack.enter_async_context(_serving(site, public))
        await stack.enter_async_context(_serving(build_api(service), private))
        service.add_duty(run_sources)
        yield Server(service, _url(private), _url(public))


def _bind(address: Address, key: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server(address, family=family, backlog=_BACKLOG)
    except OSError as error:
        raise Mistake(f"cannot listen on {address}: {error.strerror}. Change {key}.") from None


def _url(listener: socket.socket) -> str:
    return f"http://{Address(*listener.getsockname()[:2])}"


@asynccontextmanager
async def _serving(app: web.Application, listener: socket.socket) -> AsyncIterator[None]:
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=2)
    await runner.setup()
    try:
        await web.SockSite(runner, listener, backlog=_BACKLOG).start()
        yield
    finally:
        await runner.cleanup()
