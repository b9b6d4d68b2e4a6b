"""Runs each source in a task of its own, so that none can delay another."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial

from gateway.config.sources import FeedSettings, FolderSettings
from gateway.delivery.engine import Engine
from gateway.delivery.sources.client import Pace
from gateway.delivery.sources.context import SourceContext
from gateway.delivery.sources.feed import Feed
from gateway.delivery.sources.folder import FolderSource
from gateway.delivery.sources.freshness import save_arrivals

_GLANCE = 0.25
_AFTER_A_FAULT = 5

log = logging.getLogger(__name__)


async def run_sources(engine: Engine) -> None:
    """Until cancelled. The service starts it again after a reload."""
    sources = engine.setup.config.sources
    feeds = [source for source in sources if isinstance(source, FeedSettings)]
    # The widest gap comes last, and so holds for all the feeds at its host.
    feeds.sort(key=lambda feed: feed.request_gap)
    paces = {feed.address.origin(): Pace(feed.request_gap) for feed in feeds}
    async with asyncio.TaskGroup() as tasks:
        for feed in feeds:
            context, pace = SourceContext(engine, feed), paces[feed.address.origin()]
            work = partial(_follow_while_leading, engine, feed, context, pace)
            tasks.create_task(_keep_going(work, context))
        for source in sources:
            if isinstance(source, FolderSettings):  # On every node: each may have its own disk.
                context = SourceContext(engine, source)
                tasks.create_task(_keep_going(FolderSource(source, context).run, context))
        names = [source.name for source in sources]
        while True:
            try:
                await save_arrivals(engine.store, names, engine.intake.heard_at)
            except Exception:  # A fault in the statistics must not end the sources.
                log.exception("the sources' latest alerts cannot be saved")
                await asyncio.sleep(_AFTER_A_FAULT)


async def _keep_going(work: Callable[[], Awaitable[None]], context: SourceContext) -> None:
    while True:
        try:
            await work()
        except Exception:
            await context.failed(context.log_fault())
            await asyncio.sleep(_AFTER_A_FAULT)


async def _follow_while_leading(
    engine: Engine, source: FeedSettings, context: SourceContext, pace: Pace
) -> None:
    node = engine.dispatcher.node
    while not node.leads:
        await asyncio.sleep(_GLANCE)
    async with asyncio.TaskGroup() as tasks:
        following = tasks.create_task(Feed(source, context, pace, engine.clock).run())
        while node.leads:
            await asyncio.sleep(_GLANCE)
        following.cancel()
