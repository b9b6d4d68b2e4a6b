"""The partners of every system. They note when each alert's body has arrived, and answer 200."""

import asyncio
import re
import socket
import time
from collections import defaultdict
from contextlib import asynccontextmanager

from aiohttp import web

_MARK = re.compile(rb"bench-(\d+)-")


class Expected:
    """One alert on its way to these receivers."""

    def __init__(self, receivers):
        self.receivers = receivers
        self.got = set()
        self.all_have_it = asyncio.get_running_loop().create_future()


class Receivers:
    def __init__(self):
        self.urls = []
        self.repeats = 0
        self.delay = lambda receiver, number: 0
        """Seconds before the reply."""
        self.arrivals = defaultdict(list)
        """By an alert's number: the receiver and the time of each of its messages."""
        self._expected = {}

    def expect(self, number, receivers=None):
        """A future for the time at which the last of the receivers has this alert."""
        self._expected[number] = Expected(receivers or set(range(len(self.urls))))
        return self._expected[number].all_have_it

    def is_expected(self, number):
        return number in self._expected

    async def take(self, receiver, request):
        # An Update also names what it replaces.
        number = max(map(int, _MARK.findall(await request.read())))
        self.arrivals[number].append((receiver, time.perf_counter()))
        if expected := self._expected.get(number):
            self.repeats += receiver in expected.got
            expected.got.add(receiver)
            if expected.got >= expected.receivers and not expected.all_have_it.done():
                expected.all_have_it.set_result(time.perf_counter())
        if delay := self.delay(receiver, number):
            await asyncio.sleep(delay)
        return web.Response()


@asynccontextmanager
async def listening(count):
    receivers, runners = Receivers(), []
    for number in range(count):
        server = web.Server(
            lambda request, receiver=number: receivers.take(receiver, request),
            access_log=None,
            handler_cancellation=True,
        )
        runners.append(web.ServerRunner(server, shutdown_timeout=0.1))
        await runners[-1].setup()
        listener = socket.create_server(("127.0.0.1", 0))
        await web.SockSite(runners[-1], listener, backlog=2048).start()
        receivers.urls.append(f"http://127.0.0.1:{listener.getsockname()[1]}/")
    try:
        yield receivers
    finally:
        for runner in runners:
            await runner.cleanup()
