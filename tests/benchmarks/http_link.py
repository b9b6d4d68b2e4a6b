"""CPU time of one POST and one rendering: python -m tests.benchmarks.http_link"""

import asyncio
import multiprocessing
import socket
import time

import aiohttp
import uvloop
from aiohttp import web

from tests.support.notices import attempt, build, show

ROUNDS, EACH = 7, 1000


def answer(listener):
    """The partner has a process of its own, so that its work is not counted."""

    async def accept(request):
        await request.read()
        return web.Response(text="accepted")

    app = web.Application()
    app.router.add_post("/", accept)
    web.run_app(app, sock=listener, print=None, access_log=None)


async def measure(url):
    one, two = build("cbc-cap", {"url": url}), build("cbc-cap", {"url": [url, url]})
    notice = show()
    sending = attempt(one.render(notice)[0])

    async def render():
        one.render(notice)

    async def plain():
        async with session.post(url, data=sending.payload.body) as response:
            await response.read()

    cases = {
        "render a cbc-cap message": render,
        "POST, plain aiohttp": plain,
        "POST, one URL": lambda: one.send(sending),
        "POST, first of two URLs": lambda: two.send(sending),
    }
    best = dict.fromkeys(cases, float("inf"))
    async with aiohttp.ClientSession() as session:
        for _ in range(ROUNDS):
            for name, case in cases.items():
                start = time.process_time()
                for _ in range(EACH):
                    await case()
                best[name] = min(best[name], (time.process_time() - start) / EACH)
    await asyncio.gather(one.close(), two.close())
    for name, seconds in best.items():
        print(f"{name:28}{seconds * 1e6:6.0f} µs")


if __name__ == "__main__":
    with socket.create_server(("127.0.0.1", 0)) as listener:
        partner = multiprocessing.Process(target=answer, args=(listener,), daemon=True)
        partner.start()
        uvloop.run(measure(f"http://127.0.0.1:{listener.getsockname()[1]}/"))
