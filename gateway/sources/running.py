"""Runs each source in a task of its own, so that none can delay another."""

import asyncio
import logging
import traceback
from collections.abc import Awaitable, Callable
from functools import partial

from gateway.service import Service
from gateway.sources.client import Pace
from gateway.sources.feed import Feed
from gateway.sources.folder import Folder
from gateway.sources.health import Health
from gateway.sources.inlet import Inlet
from gateway.sources.settings import FeedSettings, FolderSettings, SourceSettings

_GLANCE = 0.25
_AFTER_A_FAULT = 5

log = logging.getLogger(__name__)


async def run_sources(service: Service) -> None:
    """Until cancelled. The service starts it again after a reload."""
    sources = service.setup.config.sources
    feeds = [source for source in sources if isinstance(source, FeedSettings)]
    # The widest gap comes last, and so holds for all the feeds at its host.
    feeds.sort(key=lambda feed: feed.request_gap)
    paces = {feed.address.origin(): Pace(feed.request_gap) for feed in feeds}
    async with asyncio.TaskGroup() as tasks:
        for source in sources:
            inlet = Inlet(service, source)
            work: Callable[[], Awaitable[None]]
            if isinstance(source, FeedSettings):
                pace = paces[source.address.origin()]
                work = partial(_follow_while_leading, service, source, inlet, pace)
            elif isinstance(source, FolderSettings):
                work = Folder(source, inlet).run  # On every node: each may have its own disk.
            else:
                work = partial(_watch_pushes, service, source)
            tasks.create_task(_keep_going(work, inlet))


async def _keep_going(work: Callable[[], Awaitable[None]], inlet: Inlet) -> None:
    while True:
        try:
            await work()
        except Exception as error:
            log.error("a source has failed:\n%s", inlet.redact(traceback.format_exc()))
            await inlet.failed(f"the gateway failed with {type(error).__name__}; see its log")
            await asyncio.sleep(_AFTER_A_FAULT)


async def _follow_while_leading(
    service: Service, source: FeedSettings, inlet: Inlet, pace: Pace
) -> None:
    node = service.dispatcher.node
    while not node.leads:
        await asyncio.sleep(_GLANCE)
    async with asyncio.TaskGroup() as tasks:
        following = tasks.create_task(Feed(source, inlet, pace, service.clock).run())
        while node.leads:
            await asyncio.sleep(_GLANCE)
        following.cancel()


async def _watch_pushes(service: Service, source: SourceSettings) -> None:
    """Intake only notes the time of a push. Saving it is kept off the way of an alert."""
    health = Health(service.store, source, service.clock)
    saved = None
    await health.report(heard_at=None)
    while True:
        await asyncio.sleep(1)
        heard_at = getattr(service.intake, "heard_at", {}).get(source.name)
        if heard_at != saved and await health.report(heard_at=heard_at):
            saved = heard_at
