"""Holds pages of the public site open: python -m tests.benchmarks.speed.crowd URL COUNT.

Each listens for changes, and fetches the page again at every one, as the site's own script does.
"""

import asyncio
import sys

import aiohttp
import uvloop

from gateway.server.http.descriptors import raise_limit

_LONGEST_RUN = 600


async def page(session, url, opened):
    async with session.get(f"{url}/events") as events:
        events.raise_for_status()
        await events.content.readuntil(b"\n\n")
        opened.set_result(None)
        while await events.content.readuntil(b"\n\n"):
            async with session.get(f"{url}/") as fresh:
                await fresh.read()


async def main(url, count):
    connector, patient = aiohttp.TCPConnector(limit=0), aiohttp.ClientTimeout()
    session = aiohttp.ClientSession(connector=connector, timeout=patient, auto_decompress=False)
    async with asyncio.timeout(_LONGEST_RUN), session, asyncio.TaskGroup() as pages:
        for _ in range(count):
            opened = asyncio.get_running_loop().create_future()
            pages.create_task(page(session, url, opened))
            await opened
        print("open", flush=True)


if __name__ == "__main__":
    raise_limit()
    uvloop.run(main(sys.argv[1], int(sys.argv[2])))
