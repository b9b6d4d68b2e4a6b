"""The running gateway, as sources and operators' requests see it."""

import asyncio
from collections.abc import Coroutine
from typing import Any, Protocol

from gateway.clock import Clock
from gateway.config.setup import Setup
from gateway.delivery.dispatch.dispatcher import Dispatcher
from gateway.delivery.intake import Intake
from gateway.store.store import Store


class Engine(Protocol):
    store: Store
    clock: Clock
    setup: Setup
    intake: Intake
    dispatcher: Dispatcher

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Run `work` in the background until the gateway stops."""
