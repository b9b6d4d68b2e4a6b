"""The Python systems that the gateway is measured against, each run as a process of its own.

python -m tests.benchmarks.speed.peers relay|apprise PORT URL...
python -m tests.benchmarks.speed.peers fixed PORT FILE
"""

import asyncio
import sys
from pathlib import Path

import aiohttp
import uvloop
from aiohttp import web
from lxml import etree


def relay(urls):
    """Parses the XML and passes it on. It stores nothing and retries nothing."""
    session = aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0, limit_per_host=16))

    async def forward(url, body):
        async with session.post(url, data=body) as reply:
            await reply.read()

    async def send(body):
        await asyncio.gather(*(forward(url, body) for url in urls))

    return accepting(send)


def with_apprise(urls):
    import apprise  # the other peers must not pay for it

    notifier = apprise.Apprise([url.replace("http://", "json://") for url in urls])
    return accepting(lambda body: notifier.async_notify(body=body.decode()))


def accepting(send):
    sending = set()

    async def handle(request):
        body = await request.read()
        etree.fromstring(body)
        task = asyncio.create_task(send(body))
        sending.add(task)
        task.add_done_callback(sending.discard)
        return web.Response(status=202)

    return handle


def fixed(files):
    body = Path(files[0]).read_bytes()

    async def handle(request):
        return web.Response(body=body, content_type="application/json")

    return handle


async def make_app(kind, arguments):
    app = web.Application()
    handler = {"relay": relay, "apprise": with_apprise, "fixed": fixed}[kind](arguments)
    app.router.add_route("*", "/", handler)
    return app


if __name__ == "__main__":
    kind, port, *arguments = sys.argv[1:]
    app, loop = make_app(kind, arguments), uvloop.new_event_loop()
    web.run_app(app, host="127.0.0.1", port=int(port), access_log=None, print=None, loop=loop)
