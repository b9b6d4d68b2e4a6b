"""Puts the service on its listeners."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from aiohttp import web

from gateway.clock import Clock
from gateway.config.errors import ConfigError
from gateway.config.load import Config
from gateway.config.settings import GatewaySettings
from gateway.delivery.sources.runner import run_sources
from gateway.operations.status.desk_calls import DeskCalls
from gateway.operations.status.self_checks import SelfChecks
from gateway.server.http.client_certificates import requiring_client_certificates
from gateway.server.http.listener import Listener, bind, configured_site_url
from gateway.server.http.own_thread import on_own_thread
from gateway.server.logs import log_success
from gateway.server.metrics import METRICS, Metrics
from gateway.server.private_app import build_api
from gateway.server.service import Service, running_service
from gateway.server.site.app import build_site
from gateway.server.stream.server import serving_stream
from gateway.server.warm_up import draw_ahead, made_up_arrival, warm_up
from gateway.store.timings import DEFAULT_TIMINGS, Timings


@dataclass(frozen=True)
class Server:
    service: Service
    url: str
    """Of intake, the API and the console."""
    site_url: str
    self_checks: SelfChecks

    @property
    def addresses(self) -> str:
        return f"API and console on {self.url}, website on {self.site_url}"

    async def reload(self, config: Config) -> None:
        _refuse_to_drop_all(self.service.setup.config, config)
        await self.service.reload(config)
        await asyncio.to_thread(warm_up, self.service.setup)
        self.service.spawn(asyncio.to_thread(draw_ahead, self.service.setup))

    async def note_refused_reload(self, cause: str) -> None:
        await self.self_checks.note_refused_reload(cause)


@asynccontextmanager
async def running_server(
    config: Config,
    *,
    clock: Clock = time.time,
    site: bool = True,
    timings: Timings = DEFAULT_TIMINGS,
) -> AsyncIterator[Server]:
    """Run the gateway with its listeners.

    A port of 0 is chosen by the system; `Server` has the addresses in use.
    """
    async with AsyncExitStack() as stack:
        private = stack.enter_context(Listener(config.settings, public=False))
        public = stack.enter_context(Listener(config.settings, public=True)) if site else None
        stream = config.settings.stream
        stream_socket = stream and stack.enter_context(bind(stream.listen, "stream.listen"))
        site_url = public.url if public else configured_site_url(config.settings)
        service = await stack.enter_async_context(
            running_service(
                config, clock=clock, public_url=site_url, console_url=private.url, timings=timings
            )
        )
        warm_up(service.setup)
        drawing = service.spawn(asyncio.to_thread(draw_ahead, service.setup))
        await service.intake.warm_up(made_up_arrival(service.setup))
        # The usual limits take a tenth of a second. Others go on behind the first alerts.
        await asyncio.wait([drawing], timeout=0.5)

        def settings() -> GatewaySettings:
            return service.setup.config.settings

        await stack.enter_async_context(private.serving(await _api(service, private), settings))
        if public:
            website = on_own_thread(lambda: public.serving(_site(service), settings), "website")
            await stack.enter_async_context(website)
        if stream and stream_socket:
            streaming = serving_stream(
                stream_socket, service.store, lambda: settings().stream or stream
            )
            await stack.enter_async_context(streaming)
        service.add_duty(run_sources)
        service.add_duty(_call_desks)
        self_checks = SelfChecks(service)
        service.add_duty(lambda _: self_checks.run())
        yield Server(service, private.url, site_url, self_checks)


def _refuse_to_drop_all(old: Config, new: Config) -> None:
    """An empty or half-written file is a valid config, under which no warning would go out."""
    lists = (("source", old.sources, new.sources), ("partner", old.partners, new.partners))
    dropped = [
        f"it has no [[{name}]] left; if that is meant, restart the gateway"
        for name, before, after in lists
        if before and not after
    ]
    if dropped:
        raise ConfigError(new.file, dropped)


async def _call_desks(service: Service) -> None:
    await DeskCalls(service).run()


async def _api(service: Service, listener: Listener) -> web.Application:
    api = build_api(service)
    if listener.tls:
        api.middlewares.append(requiring_client_certificates(listener))
    service.dispatcher.observers.append(log_success)
    api[METRICS] = Metrics(service)
    await api[METRICS].start()
    return api


def _site(service: Service) -> web.Application:
    return build_site(
        service.store,
        lambda: service.setup.templates,
        public_url=lambda: service.setup.public_url,
        clock=service.clock,
        stream_archive=bool(service.setup.config.settings.stream),
    )
