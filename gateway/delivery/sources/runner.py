"""Runs each source in a task of its own, so that none can delay another."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial

from tenacity import AsyncRetrying, before_sleep_log, wait_fixed

from gateway.config.sources import FeedSettings, FolderSettings
from gateway.delivery.engine import Engine
from gateway.delivery.sources.client import Pace
from gateway.delivery.sources.context import SourceContext
from gateway.delivery.sources.feed import Feed
from gateway.delivery.sources.folder import FolderSource
from gateway.delivery.sources.freshness import save_arrivals

_LEADER_CHECK_INTERVAL = 0.25
_AFTER_A_FAULT = AsyncRetrying(wait=wait_fixed(5))

log = logging.getLogger(__name__)


async def run_sources(engine: Engine) -> None:
    """Run every feed and folder until cancelled. The service starts it again after a reload."""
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
        # A fault in the statistics must not end the sources.
        saving = _AFTER_A_FAULT.copy(before_sleep=before_sleep_log(log, logging.ERROR, True))
        await saving(save_arrivals, engine.store, names, engine.intake.heard_at)


async def _keep_going(work: Callable[[], Awaitable[None]], context: SourceContext) -> None:
    """Start a source again after a fault of ours, which shows as its problem meanwhile."""
    async for attempt in _AFTER_A_FAULT.copy():
        with attempt:
            try:
                await work()
            except Exception:
                await context.failed(context.log_fault())
                raise


async def _follow_while_leading(
    engine: Engine, source: FeedSettings, context: SourceContext, pace: Pace
) -> None:
    node = engine.dispatcher.node
    while True:
        while not node.leads:
            await asyncio.sleep(_LEADER_CHECK_INTERVAL)
        async with asyncio.TaskGroup() as tasks:
            following = tasks.create_task(Feed(source, context, pace, engine.clock).run())
            while node.leads:
                await asyncio.sleep(_LEADER_CHECK_INTERVAL)
            following.cancel()
